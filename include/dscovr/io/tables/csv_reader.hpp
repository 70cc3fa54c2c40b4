#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/tables/csv_block.hpp"
#include "dscovr/support/parallel_for.hpp"

namespace dscovr::detail::tables {

/// How a reader finds the start of its range of a CSV file.
enum class Seeking {
  by_lines,  ///< It trusts that a line there begins a row. If not, the reader before it meets an open quote.
  by_parsing,  ///< It parses all that comes before, and keeps the blocks that begin in its range.
};

/// Spark writes a quote within a quoted cell as \" where others write "". Only its names for files show that.
inline bool is_written_by_spark(const std::filesystem::path& path) {
  const std::string name = path.filename().string();
  return name.starts_with("part-") &&
         (name.find("-c0") != std::string::npos || name.find(".c0") != std::string::npos);
}

inline void double_escaped_quotes(std::string& text) {
  for (std::size_t at = text.find("\\\""); at != std::string::npos; at = text.find("\\\"", at + 2)) {
    const std::size_t backslashes = at - text.find_last_not_of('\\', at);
    if (backslashes % 2 == 1) text[at] = '"';
  }
}

/// Reads the rows of one CSV file that begin in a range of its text. Threads parse blocks of lines side by
/// side. Where a block proves to end within quotes, the next one is parsed again from that row.
class CsvReader {
 public:
  /// The arguments must outlive it. `bytes` are those of the file, from its start.
  CsvReader(const TableFile& file, std::unique_ptr<reading::ByteSource> bytes,
            const TableReadOptions& options, Meter* meter = nullptr)
      : file_(file),
        name_(reading::name_of(file.path)),
        options_(options),
        meter_(meter),
        lines_(std::in_place, reading::decode_text(std::move(bytes), name_, options.encoding),
               reading::ByteRange{}, limits) {}

  void read(reading::ByteRange range, Seeking seeking, const BatchConsumer& consume) && {
    if (!read_header()) return;
    consume({part_});
    // Readers that share out the blocks must cut the same, whatever memory each has.
    if (seeking == Seeking::by_lines) most_block_bytes_ = room_ / texts_in_room;
    if (seeking == Seeking::by_lines && (range.begin > 0 || range.end < reading::ByteRange::unbounded))
      seek(std::exchange(range, {}));
    for (std::vector<std::string> texts = next_texts(); !texts.empty() && offset_ < range.end;) {
      std::vector<CsvBlock> blocks(texts.size());
      std::vector<std::string> following;
      parallel_for(texts.size() + 1, has_ended_ && texts.size() == 1 ? 1 : options_.threads,
                   [&](std::size_t job, std::size_t /*thread*/) {
                     if (job == 0) following = next_texts();
                     if (job > 0) blocks[job - 1] = parse(texts[job - 1]);
                   });
      for (std::size_t at = 0; at < texts.size(); ++at)
        take(texts[at], std::move(blocks[at]), range, consume);
      texts = std::move(following);
    }
    if (offset_ >= range.end) return;
    if (!open_row_.empty()) take({}, {}, range, consume);
    if (overlong_) report(*overlong_);
    if (!open_row_.empty()) report({0, "a quote is not closed"});
    if (totals_) totals_->report(name_, lines_before_());
  }

 private:
  static constexpr reading::LineLimits limits{.line_bytes = max_row_bytes};

  static constexpr double texts_in_room = 32;  // A block takes eight times its text until it is handed on.

  /// Appends whole lines until the text has so many bytes, or the file ends.
  void extend(std::string& text, std::size_t bytes) {
    try {
      while (text.size() < bytes && !(has_ended_ = has_ended_ || !lines_->next(chunk_)))
        text += chunk_.text();
    } catch (const reading::BadLine& fault) {
      overlong_ = fault;  // Its line is known once all before it are parsed.
      has_ended_ = true;
    }
  }

  bool read_header() {
    constexpr std::size_t fewest_lines = 8;  // Even rows of a million cells then show their width.
    do {
      extend(unparsed_, 2 * unparsed_.size() + 1);
    } while (!has_ended_ &&
             std::cmp_less(std::ranges::count_if(unparsed_, reading::is_line_break), fewest_lines));
    if (overlong_ && unparsed_.empty()) report(*overlong_);
    if (is_written_by_spark(file_.path)) double_escaped_quotes(unparsed_);
    std::optional<CsvLayout> layout = find_layout(unparsed_, name_, options_);
    if (!layout) return false;
    layout_ = *std::move(layout);
    const std::shared_ptr<Part> part = make_part(file_, layout_.names, options_);
    part->is_untyped = true;
    part->has_semicolons = layout_.separator == ';';
    part->has_header = options_.has_header;
    arrow::FieldVector fields;
    for (const Part::Column& column : part->columns) {
      if (column.child) fields.push_back(arrow::field(column.name, arrow::utf8()));
    }
    schema_ = arrow::schema(std::move(fields));
    check(arrow::ExportSchema(*schema_, part->schema.get()), name_);
    part_ = part;
    offset_ = layout_.data_offset;
    for (std::string_view above = std::string_view(unparsed_).substr(0, offset_); !above.empty();
         reading::take_line(above))
      ++line_;
    unparsed_.erase(0, offset_);
    return true;
  }

  void seek(reading::ByteRange range) {
    range.begin = std::max<std::uint64_t>(range.begin, offset_);
    lines_.emplace(reading::open_text(file_.path, options_.encoding, meter_), range, limits);
    unparsed_.clear();
    has_ended_ = false;
    line_ = 0;
    // Only a message needs the earlier lines, so they are not counted before.
    lines_before_ = [path = file_.path, encoding = options_.encoding, range] {
      return reading::count_lines_before(reading::open_text(path, encoding), range.begin);
    };
  }

  /// A few blocks for each thread.
  std::vector<std::string> next_texts() {
    constexpr std::size_t least_bytes = 1 << 20;  // A block is then parsed within the cache.
    constexpr std::size_t bytes_per_column =
        4096;  // Each column of a block takes some hundred bytes for itself.
    constexpr std::size_t blocks_per_thread = 4;
    const std::size_t wanted =
        std::clamp(layout_.names.size() * bytes_per_column, least_bytes, max_row_bytes);
    const auto bytes =
        static_cast<std::size_t>(std::clamp(most_block_bytes_, 1.0, static_cast<double>(wanted)));
    const double fitting = std::max(room_ / texts_in_room / static_cast<double>(bytes), 1.0);
    std::vector<std::string> texts;
    while (texts.size() < blocks_per_thread * options_.threads &&
           static_cast<double>(texts.size() + 1) <= fitting) {
      std::string text = std::exchange(unparsed_, {});
      if (!has_ended_) text.reserve(bytes + 2 * limits.chunk_bytes);
      extend(text, bytes);
      if (text.empty()) break;
      if (is_written_by_spark(file_.path)) double_escaped_quotes(text);
      texts.push_back(std::move(text));
    }
    return texts;
  }

  [[nodiscard]] CsvBlock parse(std::string_view text) const {
    return CsvBlockParser(layout_, *part_, schema_, text).parse();
  }

  /// Hands on the rows of the next text, of which `block` is the parse if no row is open. The last has no
  /// text.
  void take(std::string_view text, CsvBlock block, reading::ByteRange range, const BatchConsumer& consume) {
    std::string joined;
    if (!open_row_.empty()) {
      open_row_ += text;
      // An open row is parsed again only when it has doubled, so a stray quote is refused in linear time.
      if (!text.empty() && open_row_.size() < 2 * open_bytes_) return;
      text = joined = std::exchange(open_row_, {});
      block = parse(text);
    }
    if (block.fault) report(*block.fault);
    if (block.rows->num_rows() > 0) totals_.reset();
    if (block.line_of_totals)
      totals_.emplace(
          line_ + *block.line_of_totals,
          "the last row looks like the total of the others. Remove it, or if it is data, move it up");
    if (range.begin <= offset_ && offset_ < range.end) {
      Batch batch = exported(part_, *block.rows);
      batch.empty_rows = block.empty_rows;
      batch.place = [before = lines_before_, first = line_,
                     lines = std::move(block.row_lines)](std::size_t row) {
        return detail::text("line ", before() + first + (lines.empty() ? row : lines[row]) + 1);
      };
      consume(std::move(batch));
    }
    offset_ += block.bytes;
    line_ += block.lines;
    open_row_ = text.substr(block.bytes);
    open_bytes_ = open_row_.size();
    if (open_bytes_ > max_row_bytes)
      report(
          {0, detail::text("a quote is not closed within the limit of ", max_row_bytes, " bytes for a row")});
  }

  [[noreturn]] void report(const reading::BadLine& fault) const {
    fault.report(name_, lines_before_() + line_);
  }

  const TableFile& file_;
  std::string name_;
  const TableReadOptions& options_;
  Meter* meter_;
  double room_ = Room(options_.storage).bytes();
  double most_block_bytes_ = unlimited_bytes;
  std::optional<reading::LineReader> lines_;
  reading::TextChunk chunk_;
  bool has_ended_ = false;
  std::optional<reading::BadLine> overlong_;
  std::optional<reading::BadLine> totals_;  // It is a fault if no row follows.
  std::string unparsed_;                    // It was read with the header.
  CsvLayout layout_;
  std::shared_ptr<const Part> part_;
  std::shared_ptr<arrow::Schema> schema_;
  // The next row begins at this byte, and so many lines after those before the range.
  std::uint64_t offset_ = 0;
  std::uint64_t line_ = 0;
  std::function<std::uint64_t()> lines_before_ = [] { return 0; };
  std::string open_row_;
  std::size_t open_bytes_ = 0;
};

}  // namespace dscovr::detail::tables
