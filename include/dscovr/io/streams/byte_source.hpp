#pragma once

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/support/excerpt.hpp"
#include "dscovr/support/meter.hpp"

namespace dscovr::detail::reading {

inline bool is_standard_input(const std::filesystem::path& path) { return path == "-"; }

/// A pipe and standard input can be read only once.
inline bool can_be_read_twice(const std::filesystem::path& file) {
  return !is_standard_input(file) && std::filesystem::is_regular_file(file);
}

/// What messages call a file.
inline std::string name_of(const std::filesystem::path& path) {
  return is_standard_input(path) ? "standard input" : printable(path.string());
}

/// Bytes that come once, in order. Decoders are sources that wrap another source.
class ByteSource {
 public:
  ByteSource() = default;
  ByteSource(const ByteSource&) = delete;
  ByteSource& operator=(const ByteSource&) = delete;
  virtual ~ByteSource() = default;

  /// Writes some bytes to `out`, which is not empty, and returns how many: 0 only at the end.
  virtual std::size_t read(std::span<char> out) = 0;

  /// Passes over `count` bytes, or over all that are left, and returns how many.
  virtual std::uint64_t skip(std::uint64_t count) {
    std::vector<char> discarded(std::min<std::uint64_t>(count, 1U << 16U));
    std::uint64_t skipped = 0;
    while (skipped < count) {
      const auto got = read({discarded.data(), std::min<std::uint64_t>(discarded.size(), count - skipped)});
      if (got == 0) break;
      skipped += got;
    }
    return skipped;
  }

  /// Like `read`, but falls short only at the end.
  std::size_t fill(std::span<char> out) {
    std::size_t filled = 0;
    while (filled < out.size()) {
      const std::size_t got = read(out.subspan(filled));
      if (got == 0) break;
      filled += got;
    }
    return filled;
  }
};

/// A file, a pipe or standard input.
class FileSource final : public ByteSource {
 public:
  /// Any `meter` counts the bytes that are read, and must outlive it.
  explicit FileSource(const std::filesystem::path& path, Meter* meter = nullptr)
      : name_(name_of(path)),
        meter_(meter),
        descriptor_(is_standard_input(path) ? ::dup(STDIN_FILENO)
                                            : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (descriptor_ < 0) fail_to("open");
  }
  ~FileSource() override { ::close(descriptor_); }

  std::size_t read(std::span<char> out) override {
    while (!ended_) {
      const ::ssize_t got = ::read(descriptor_, out.data(), out.size());
      if (got > 0 && meter_ != nullptr) meter_->add(static_cast<double>(got));
      if (got > 0) return static_cast<std::size_t>(got);
      if (got < 0 && errno != EINTR) fail_to("read");
      ended_ = got == 0;
    }
    return 0;
  }

  std::uint64_t skip(std::uint64_t count) override {
    const ::off_t from = ::lseek(descriptor_, 0, SEEK_CUR);
    const ::off_t size = ::lseek(descriptor_, 0, SEEK_END);
    if (from < 0 || size < from) return ByteSource::skip(count);
    count = std::min(count, static_cast<std::uint64_t>(size - from));
    if (::lseek(descriptor_, from + static_cast<::off_t>(count), SEEK_SET) < 0) fail_to("read");
    return count;
  }

 private:
  [[noreturn]] void fail_to(std::string_view action) const {
    fail(name_, ": cannot ", action, ": ", std::generic_category().message(errno));
  }

  std::string name_;
  Meter* meter_;
  int descriptor_;
  bool ended_ = false;  // A terminal signals its end only once.
};

/// Bytes in memory, which the caller keeps alive.
class MemorySource final : public ByteSource {
 public:
  explicit MemorySource(std::string_view bytes) : unread_(bytes) {}

  std::size_t read(std::span<char> out) override {
    const std::size_t count = unread_.copy(out.data(), out.size());
    unread_.remove_prefix(count);
    return count;
  }

 private:
  std::string_view unread_;
};

/// Shows the first bytes of a source without using them up, since a pipe cannot be rewound.
class PeekedSource final : public ByteSource {
 public:
  explicit PeekedSource(std::unique_ptr<ByteSource> source) : source_(std::move(source)), head_(8, '\0') {
    head_.resize(source_->fill(head_));
  }

  [[nodiscard]] std::string_view head() const { return head_; }

  std::size_t read(std::span<char> out) override {
    if (served_ == head_.size()) return source_->read(out);
    const std::size_t count = head_.copy(out.data(), out.size(), served_);
    served_ += count;
    return count;
  }

  std::uint64_t skip(std::uint64_t count) override {
    const std::size_t of_head = std::min<std::uint64_t>(count, head_.size() - served_);
    served_ += of_head;
    return count == of_head ? count : of_head + source_->skip(count - of_head);
  }

 private:
  std::unique_ptr<ByteSource> source_;
  std::string head_;
  std::size_t served_ = 0;
};

}  // namespace dscovr::detail::reading
