#pragma once

#include <iconv.h>

#include <cerrno>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <utility>

#include "dscovr/io/streams/byte_source.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail::reading {

/// Turns text of any encoding that iconv knows into UTF-8. `name` is for messages.
class Transcoder final : public ByteSource {
 public:
  Transcoder(std::unique_ptr<ByteSource> source, std::string encoding, std::string name)
      : source_(std::move(source)),
        encoding_(std::move(encoding)),
        name_(std::move(name)),
        converter_(::iconv_open("UTF-8", encoding_.c_str())) {
    require(reinterpret_cast<std::intptr_t>(converter_) != -1, name_, ": this system has no encoding ",
            excerpt(encoding_), "; 'iconv -l' lists those that it has");
  }
  ~Transcoder() override { ::iconv_close(converter_); }

  std::size_t read(std::span<char> out) override {
    while (served_ == decoded_.size()) {
      if (!decode_more()) return 0;
    }
    const std::size_t count = decoded_.copy(out.data(), out.size(), served_);
    served_ += count;
    return count;
  }

 private:
  static constexpr std::size_t buffer_bytes = std::size_t{1} << 15U;  // Both buffers stay in the cache.

  /// Returns false at the end of the source. What iconv leaves over, such as half a character, waits for the
  /// next call.
  bool decode_more() {
    const std::size_t held = encoded_.size();
    encoded_.resize(buffer_bytes);
    encoded_.resize(held + source_->fill(std::span(encoded_).subspan(held)));
    if (encoded_.empty()) return false;

    decoded_.resize(buffer_bytes);
    char* in = encoded_.data();
    char* out = decoded_.data();
    std::size_t unread = encoded_.size();
    std::size_t room = decoded_.size();
    const int fault =
        ::iconv(converter_, &in, &unread, &out, &room) == static_cast<std::size_t>(-1) ? errno : 0;
    const std::size_t used = encoded_.size() - unread;
    offset_ += used;
    require(fault != EILSEQ, name_, ": byte ", offset_ + 1, " does not begin a character of ", encoding_,
            ", so the text is damaged or has another encoding");
    require(used > 0, name_, ": the ", encoding_, " text ends in the middle of a character");
    encoded_.erase(0, used);
    decoded_.resize(decoded_.size() - room);
    served_ = 0;
    return true;
  }

  std::unique_ptr<ByteSource> source_;
  std::string encoding_;
  std::string name_;
  ::iconv_t converter_;
  std::string encoded_;
  std::string decoded_;
  std::size_t served_ = 0;
  std::uint64_t offset_ = 0;  // It counts the bytes before `encoded_`.
};

}  // namespace dscovr::detail::reading
