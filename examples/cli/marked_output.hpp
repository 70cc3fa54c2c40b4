#pragma once

#include <boost/crc.hpp>
#include <chrono>
#include <filesystem>
#include <functional>
#include <string>
#include <system_error>
#include <utility>

#include "internal/file_checks.hpp"
#include "internal/text_output.hpp"
#include "overwrite.hpp"
#include "text.hpp"

namespace dscovr::cli {

/// An output whose contents cannot show who wrote it: predictions look like a file of labels or weights, and
/// generated rows like any others. So the last six digits of its modification time, in nanoseconds, are set
/// to a checksum, by which the next run knows that it may replace the file. Any edit undoes that mark.
class MarkedOutput {
 public:
  /// `kind` names the contents in messages and in the mark. An old file that is not `of_this_kind` is refused
  /// before any work is done.
  MarkedOutput(std::string path, std::string kind, bool force, const std::function<bool()>& of_this_kind)
      : path_(std::move(path)), kind_(std::move(kind)), out_(path_) {
    must_repeat_ = !force && would_replace_contents(path_) && !is_marked();
    if (must_repeat_ && !of_this_kind()) refuse_to_replace(path_, kind_);
  }

  [[nodiscard]] TextWriter& out() { return out_; }

  void commit() {
    if (must_repeat_ && !out_.repeats_old_contents()) refuse_to_replace(path_, kind_);
    out_.commit();
    if (would_replace_contents(path_)) mark();
  }

 private:
  using Time = std::filesystem::file_time_type;

  /// The time in the same millisecond that bears the mark. Its digits are never all 0, as on a coarse clock.
  [[nodiscard]] Time marked(Time time) const {
    constexpr unsigned nanoseconds_in_millisecond = 1'000'000;
    const std::string contents = text(kind_, " ", std::filesystem::file_size(path_), " ", head_of(path_));
    boost::crc_32_type crc;
    crc.process_bytes(contents.data(), contents.size());
    return std::chrono::floor<std::chrono::milliseconds>(time) +
           std::chrono::nanoseconds(1 + crc.checksum() % (nanoseconds_in_millisecond - 1));
  }

  [[nodiscard]] bool is_marked() const {
    const Time time = std::filesystem::last_write_time(path_);
    return time == marked(time);
  }

  /// The output is in place by now, so a failure is no error.
  void mark() const {
    std::error_code error;
    const Time time = std::filesystem::last_write_time(path_, error);
    if (!error) std::filesystem::last_write_time(path_, marked(time), error);
  }

  std::string path_;
  std::string kind_;
  TextWriter out_;
  bool must_repeat_ = false;  // The old file may be the user's, so only the same bytes may replace it.
};

}  // namespace dscovr::cli
