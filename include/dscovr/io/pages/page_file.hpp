#pragma once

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

#include "dscovr/io/streams/atomic_file.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/plain.hpp"
#include "dscovr/support/printable.hpp"

namespace dscovr::detail {

/// A fault of the disk that holds the pages, and not of the data.
class DiskError : public Error {
 public:
  using Error::Error;
};

/// The place of an array in a `PageFile`.
struct Extent {
  std::uint64_t offset = 0;
  std::size_t items = 0;
};

/// Arrays in a file without a name, which therefore is gone after any exit. Threads may use it at once.
class PageFile {
 public:
  /// Many systems keep /tmp in memory, and /var/tmp on a disk.
  static std::string folder() {
    const char* const given = std::getenv("TMPDIR");
    return given != nullptr && *given != 0 ? given : "/var/tmp";
  }

  PageFile() : folder_(folder()), descriptor_(open_nameless_file(folder_)) {
    if (descriptor_ < 0) refuse("write", errno);
  }
  PageFile(const PageFile&) = delete;
  PageFile& operator=(const PageFile&) = delete;
  ~PageFile() { ::close(descriptor_); }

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
                         ". Set TMPDIR to a folder on a disk that has room"));
  }

  std::string folder_;
  int descriptor_;
  std::atomic<std::uint64_t> size_ = 0;
};

}  // namespace dscovr::detail
