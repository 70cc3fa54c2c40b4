#pragma once

#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdint>
#include <filesystem>
#include <string>
#include <system_error>
#include <utility>

#include "dscovr/data/storage.hpp"
#include "dscovr/io/streams/hash.hpp"
#include "dscovr/io/streams/input_parts.hpp"

namespace dscovr::detail {

/// Says what a cache was made from. The files' paths and the settings give its name, so that the cache of
/// files that have changed is replaced. The files' states tell whether it is still good.
class CacheKey {
 public:
  /// Makes the storage's folder. It is false if there is none, or if a file can be read only once.
  static bool can_keep(const StorageOptions& storage, const reading::Paths& files) {
    if (storage.cache.empty()) return false;
    make_folder(storage.cache);
    return !files.empty() && std::ranges::all_of(files, reading::can_be_read_twice);
  }

  /// The files must be such that it `can_keep` them.
  CacheKey(const std::filesystem::path& folder, reading::Paths files, const std::string& settings)
      : files_(std::move(files)),
        subject_(detail::text(::geteuid(), " ", settings, "\n")),
        states_(states_of(files_)) {
    for (const std::filesystem::path& file : files_)
      subject_ += detail::text(std::filesystem::canonical(file), "\n");
    path_ = folder / detail::text("dscovr-", hash_of_text(subject_), ".cache");
  }

  [[nodiscard]] const std::filesystem::path& path() const { return path_; }
  [[nodiscard]] std::string text() const { return detail::text("format ", format, "\n", subject_, states_); }
  /// Whether no file has changed since the key was made.
  [[nodiscard]] bool is_current() const { return states_ == states_of(files_); }

 private:
  /// It must rise with any change to what a cache holds, or to what the readers make of a file.
  static constexpr int format = 1;

  static void make_folder(const std::filesystem::path& folder) {
    std::error_code error;
    if (std::filesystem::create_directories(folder, error))
      std::filesystem::permissions(folder, std::filesystem::perms::owner_all, error);
    require(std::filesystem::is_directory(folder), "cannot make the folder ", printable(folder.string()),
            " for the cache: ", error.message());
  }

  /// A program can set back the time of a file's last write, but not that of its last change.
  static std::string states_of(const reading::Paths& files) {
    std::string states;
    for (const std::filesystem::path& file : files) {
      struct stat status {};
      ::stat(file.c_str(), &status);
#ifdef __APPLE__
      const timespec changed = status.st_ctimespec;
#else
      const timespec changed = status.st_ctim;
#endif
      states += detail::text(status.st_ino, " ", status.st_size, " ", status.st_mtime, " ", changed.tv_sec,
                             " ", changed.tv_nsec, "\n");
    }
    return states;
  }

  reading::Paths files_;
  std::string subject_;
  std::string states_;
  std::filesystem::path path_;
};

}  // namespace dscovr::detail
