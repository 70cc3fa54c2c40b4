#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "dscovr/io/streams/byte_source.hpp"
#include "dscovr/io/streams/scratch_array.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail::reading {

/// Thrown by code that sees only a chunk of a file, for a caller that knows where the chunk lies.
class BadLine : public Error {
 public:
  BadLine(std::uint64_t lines_before, const std::string& cause) : Error(cause), lines_before_(lines_before) {}

  [[noreturn]] void report(const std::string& file, std::uint64_t lines_before_chunk) const {
    fail(file, ", line ", lines_before_chunk + lines_before_ + 1, ": ", what());
  }

 private:
  std::uint64_t lines_before_;
};

constexpr bool is_line_break(char c) { return c == '\n' || c == '\r'; }

/// Removes the first line from `lines` and returns it without its LF, CRLF or CR.
inline std::string_view take_line(std::string_view& lines) {
  const std::string_view line(lines.begin(), std::find_if(lines.begin(), lines.end(), is_line_break));
  lines.remove_prefix(line.size());
  lines.remove_prefix(lines.starts_with("\r\n") ? 2 : std::min<std::size_t>(1, lines.size()));
  return line;
}

/// A reusable buffer of text, with zeros on both sides so that a parser may load whole vectors anywhere.
class TextChunk {
 public:
  static constexpr std::size_t margin = 32;

  TextChunk() {
    bytes_.reserve(2 * margin);
    std::fill_n(bytes_.data(), 2 * margin, '\0');
  }

  [[nodiscard]] std::string_view text() const { return {bytes_.data() + margin, size_}; }

  /// Empties the chunk for text of about `expected` bytes.
  void clear(std::size_t expected) {
    bytes_.fit(margin + expected + margin);
    resize(0);
  }

  /// Returns room for `count` bytes after the text; `resize` then says how much of it is text.
  std::span<char> room(std::size_t count) {
    bytes_.reserve(margin + size_ + count + margin);
    return {bytes_.data() + margin + size_, count};
  }

  void resize(std::size_t size) {
    size_ = size;
    std::fill_n(bytes_.data() + margin + size_, margin, '\0');
  }

  void append(std::string_view more) { resize(size_ + more.copy(room(more.size()).data(), more.size())); }

 private:
  ScratchArray<char> bytes_;
  std::size_t size_ = 0;
};

/// Selects the lines whose first byte lies in [begin, end), so adjacent ranges share out all lines.
struct ByteRange {
  static constexpr std::uint64_t unbounded = std::numeric_limits<std::uint64_t>::max();

  std::uint64_t begin = 0;
  std::uint64_t end = unbounded;
};

struct LineLimits {
  std::size_t chunk_bytes = std::size_t{1} << 18U;  ///< Small enough to be parsed while still in cache.
  std::size_t line_bytes = std::size_t{1} << 28U;   ///< Longer lines are refused.
};

/// Cuts text into chunks of whole lines, each of which ends with a line break.
class LineReader {
 public:
  explicit LineReader(std::unique_ptr<ByteSource> source, ByteRange range = {}, LineLimits limits = {})
      : source_(std::move(source)), range_(range), limits_(limits) {}

  /// Puts the next lines in `chunk`, or returns false if there are none.
  bool next(TextChunk& chunk) {
    if (offset_ < range_.begin) seek_first_line(chunk);
    if (offset_ >= range_.end) return false;
    std::size_t size = read_lines(chunk);
    if (size == 0) return false;
    if (size > range_.end - offset_) size = end_of_line(chunk.text(), range_.end - offset_ - 1);
    keep(chunk, size);
    if (!is_line_break(chunk.text().back())) chunk.append("\n");
    return true;
  }

 private:
  /// Where the line that holds the byte at `position` ends, its break included.
  static std::size_t end_of_line(std::string_view lines, std::size_t position) {
    std::string_view rest = lines.substr(position);
    take_line(rest);
    return lines.size() - rest.size();
  }

  /// Drops the line that holds the byte before the range: it belongs to an earlier range.
  void seek_first_line(TextChunk& scratch) {
    source_->skip(range_.begin - 1);
    offset_ = range_.begin - 1;
    if (read_lines(scratch) == 0) {
      offset_ = ByteRange::unbounded;
    } else {
      keep(scratch, end_of_line(scratch.text(), 0));
    }
  }

  /// Reads until `chunk` holds a whole line or the source ends, and returns the size of its whole lines.
  std::size_t read_lines(TextChunk& chunk) {
    chunk.clear(unfinished_.size() + limits_.chunk_bytes);
    chunk.append(unfinished_);
    for (std::size_t searched = 0;;) {
      const std::size_t held = chunk.text().size();
      // The limit leaves room for a CRLF.
      const std::size_t until_limit = limits_.line_bytes + 2 - std::min(held, limits_.line_bytes + 1);
      const std::size_t wanted = std::min(limits_.chunk_bytes, until_limit);
      const std::size_t got = source_->fill(chunk.room(wanted));
      chunk.resize(held + got);
      std::string_view lines = chunk.text();
      if (lines.size() > limits_.line_bytes) check_first_line(lines);
      if (got < wanted) return lines.size();
      if (lines.ends_with('\r')) lines.remove_suffix(1);  // It may be half of a CRLF.
      const std::string_view fresh = lines.substr(searched);
      const auto last_break = std::find_if(fresh.rbegin(), fresh.rend(), is_line_break);
      if (last_break != fresh.rend()) return searched + static_cast<std::size_t>(fresh.rend() - last_break);
      searched = lines.size();
    }
  }

  void check_first_line(std::string_view lines) const {
    if (take_line(lines).size() <= limits_.line_bytes) return;
    throw BadLine(0, text("the line is longer than the limit of ", limits_.line_bytes, " bytes"));
  }

  /// Leaves `size` bytes in `chunk`, and saves the others for the next one.
  void keep(TextChunk& chunk, std::size_t size) {
    unfinished_ = chunk.text().substr(size);
    chunk.resize(size);
    offset_ += size;
  }

  std::unique_ptr<ByteSource> source_;
  ByteRange range_;
  LineLimits limits_;
  std::string unfinished_;
  std::uint64_t offset_ = 0;  // Of the first byte of `unfinished_`.
};

/// How many lines begin before the byte at `offset`.
inline std::uint64_t count_lines_before(std::unique_ptr<ByteSource> source, std::uint64_t offset) {
  LineReader reader(std::move(source), {.begin = 0, .end = offset});
  std::uint64_t count = 0;
  try {
    for (TextChunk chunk; reader.next(chunk);) {
      for (std::string_view lines = chunk.text(); !lines.empty(); take_line(lines)) ++count;
    }
  } catch (const BadLine&) {
    // An overlong line stops the count, and is then the line that gets reported.
  }
  return count;
}

}  // namespace dscovr::detail::reading
