#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

#include "dscovr/support/error.hpp"
#include "dscovr/support/plain.hpp"
#include "dscovr/support/printable.hpp"

namespace dscovr::detail {

/// Opens a file that only its owner may read, and that is gone once it is closed. On failure it returns -1.
inline int open_nameless_file(const std::string& folder) {
  std::string name = folder + "/dscovr-XXXXXX";
  const int descriptor = ::mkostemp(name.data(), O_CLOEXEC);
  if (descriptor >= 0) ::unlink(name.c_str());
  return descriptor;
}

/// A fault of the disk that holds the pages, and not of the data.
class DiskError : public Error {
 public:
  using Error::Error;
};

/// The place of an array in a `DiskFile`.
struct Extent {
  std::uint64_t offset = 0;
  std::size_t items = 0;
};

/// Arrays in a file. Threads may use it at once.
class DiskFile {
 public:
  /// Makes a file without a name, which therefore is gone after any exit.
  explicit DiskFile(const std::string& folder) : DiskFile(folder, open_nameless_file(folder)) {}
  /// Takes over an open file in the folder.
  DiskFile(std::string folder, int descriptor) : descriptor_(descriptor) {
    const int error = errno;
    folder_.swap(folder);
    if (descriptor_ < 0) refuse("write", error);
  }
  DiskFile(const DiskFile&) = delete;
  DiskFile& operator=(const DiskFile&) = delete;
  ~DiskFile() { ::close(descriptor_); }

  [[nodiscard]] int descriptor() const { return descriptor_; }

  template <Plain T>
  Extent append(std::span<T> items) {
    const std::uint64_t offset = size_.fetch_add(items.size_bytes());
    const std::span<const std::byte> bytes = std::as_bytes(items);
    transfer("write", bytes.size(), [&](std::size_t done) {
      return ::pwrite(descriptor_, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    });
    return {offset, items.size()};
  }

  /// `items` must have room for the array.
  template <Plain T>
  void read(Extent extent, T* items) const {
    const std::span<std::byte> bytes = std::as_writable_bytes(std::span{items, extent.items});
    transfer("read", bytes.size(), [&](std::size_t done) {
      return ::pread(descriptor_, &bytes[done], bytes.size() - done,
                     static_cast<off_t>(extent.offset + done));
    });
  }

  /// Has the system fetch an array from the disk into its cache of files.
  void read_ahead([[maybe_unused]] Extent extent, [[maybe_unused]] std::size_t item_bytes) const {
#ifdef POSIX_FADV_WILLNEED
    if (extent.items * item_bytes == 0) return;  // A length of 0 would stand for the rest of the file.
    ::posix_fadvise(descriptor_, static_cast<off_t>(extent.offset),
                    static_cast<off_t>(extent.items * item_bytes), POSIX_FADV_WILLNEED);
#endif
  }

 private:
  template <std::invocable<std::size_t> Call>
  void transfer(std::string_view verb, std::size_t bytes, const Call& call) const {
    for (std::size_t done = 0; done < bytes;) {
      const ssize_t moved = call(done);
      if (moved < 0 && errno == EINTR) continue;
      if (moved <= 0) refuse(verb, moved == 0 ? EIO : errno);
      done += static_cast<std::size_t>(moved);
    }
  }

  [[noreturn]] void refuse(std::string_view verb, int error) const {
    throw DiskError(text("the data does not fit in memory, and dscovr cannot ", verb, " its pages in ",
                         printable(folder_), ": ", std::generic_category().message(error),
                         ". Name a folder on a disk that has room, with --cache or TMPDIR"));
  }

  std::string folder_;
  int descriptor_;
  std::atomic<std::uint64_t> size_ = 0;
};

}  // namespace dscovr::detail
