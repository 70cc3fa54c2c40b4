#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <exception>
#include <limits>
#include <mutex>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/data/pages/moving.hpp"
#include "dscovr/io/libsvm/assemble_dataset.hpp"
#include "dscovr/io/libsvm/parser.hpp"
#include "dscovr/io/libsvm/spilled_rows.hpp"
#include "dscovr/io/libsvm/stored_rows.hpp"
#include "dscovr/io/libsvm/workers.hpp"
#include "dscovr/io/read_options.hpp"
#include "dscovr/io/streams/input_parts.hpp"
#include "dscovr/io/streams/line_reader.hpp"
#include "dscovr/io/streams/size_on_disk.hpp"
#include "dscovr/io/streams/text_source.hpp"
#include "dscovr/support/arena.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail::reading {

/// Reads one part of the input, in one batch or in many.
///
/// Workers take turns to read a chunk of lines and parse it on their own. So files, pipes and archives
/// all take one path, and the disk sees one sequential reader.
class LibsvmReader {
 public:
  static constexpr std::size_t all_chunks = std::numeric_limits<std::size_t>::max();

  LibsvmReader(const Paths& files, ReadOptions options, LineLimits limits = {})
      : options_(std::move(options)),
        limits_(limits),
        part_(plan_part(files, options_.part, options_.parts, options_.encoding)),
        room_(options_.storage),
        meter_(room_.meter("reading", bytes_of_files(files) / static_cast<double>(options_.parts))) {
    // A chunk may become a piece of a page, and one of the shortest rows must not be too large for that.
    constexpr double least_chunk_bytes = 1 << 14;
    constexpr double chunks_in_memory = 128;
    limits_.chunk_bytes = std::min(
        limits_.chunk_bytes, floored_size(room_.for_rows() / chunks_in_memory, least_chunk_bytes, 0x1p32));
    require(options_.threads > 0, "threads must be at least 1");
    options_.threads = std::min(options_.threads, most_threads);
    workers_.resize(options_.threads);
    lines_read_.resize(part_.segments.size());
  }

  [[nodiscard]] bool finished() const { return segment_ == part_.segments.size(); }

  /// The rows of the next `chunks` chunks, or of fewer that take so many `bytes`. If they outgrow the memory,
  /// all further rows go to disk with them.
  Dataset read(std::size_t chunks = all_chunks, double bytes = unlimited_bytes) {
    Dataset data = read_rows(chunks, bytes);
    if (unless_listed_ && finished() && part_.is_everything && !lists_.has_lists()) report(*unless_listed_);
    lists_.number(data);
    return data;
  }

 private:
  Dataset read_rows(std::size_t chunks, double bytes) {
    std::vector<Arena> arenas(workers_.size());
    std::vector<StoredRows> rows = parse({chunks, std::min(bytes, room_.for_rows())}, arenas);
    if (static_cast<double>(held_bytes_) > room_.for_rows())
      return read_to_disk(std::move(rows), std::move(arenas));
    has_rows_ = has_rows_ || count_rows(rows) > 0;
    if (finished()) {
      // Numbering the columns is the peak of memory, so nothing idle is kept for it.
      workers_.clear();
      for (Arena& arena : arenas) arena.trim();
      if (part_.is_everything && !has_rows_) refuse_empty_input();
    }
    Dataset data = assemble_dataset(std::move(rows), std::move(arenas), options_);
    // Only now are the columns known.
    const Matrix& x = data.features;
    if (x.rows() > 0 && !room_.holds(static_cast<double>(held_bytes_), x.rows(), x.columns(),
                                     x.nonzeros() - data.filled_zeros))
      data.features = moved_to_disk(x, room_, options_.threads);
    return data;
  }

  /// More would only queue for their turn to read.
  static constexpr std::size_t most_threads = 16;

  struct alignas(64) Worker {
    TextChunk chunk;
    LibsvmParser parser;
  };

  /// What became of one chunk. Errors wait here, so that the first in the file is the one reported.
  struct Outcome {
    std::size_t segment = 0;
    std::uint64_t lines = 0;
    StoredRows rows;
    SpilledRows::Written written{};
    std::exception_ptr error;
    bool begins_without_label = false;
    bool ends_with_blank_line = false;
    std::optional<BadLine> unless_listed;
  };

  /// A line's fault, in a chunk that follows so many lines of its segment.
  struct Fault {
    BadLine line;
    std::size_t segment;
    std::uint64_t lines_before;
  };

  /// Parsing stops at so many chunks, or once they take more than so many bytes.
  struct Portion {
    std::size_t chunks;
    double bytes;
  };

  std::vector<StoredRows> parse(Portion portion, std::vector<Arena>& arenas) {
    held_bytes_ = 0;
    work_until_done(options_.threads,
                    [&](std::size_t w) { return parse_chunk(workers_[w], arenas[w], portion); });
    return collect_rows();
  }

  Dataset read_to_disk(std::vector<StoredRows> first_rows, std::vector<Arena> arenas) {
    constexpr std::size_t chunks_per_batch = 128;  // They repay starting the threads.
    spilled_.emplace(options_, room_);
    for (StoredRows& chunk : first_rows) spilled_->add(chunk, spilled_->write(chunk));
    first_rows = {};
    arenas = std::vector<Arena>(workers_.size());
    while (!finished()) parse({chunks_per_batch, unlimited_bytes}, arenas);
    arenas.clear();
    workers_.clear();
    return std::move(*spilled_).finish();
  }

  bool parse_chunk(Worker& worker, Arena& arena, Portion portion) {
    std::unique_lock turn(mutex_);
    if (failed_ || finished() || outcomes_.size() == portion.chunks ||
        static_cast<double>(held_bytes_) > portion.bytes)
      return false;
    Outcome& outcome = outcomes_.emplace_back();
    outcome.segment = segment_;
    try {
      if (!read_chunk(worker.chunk)) return !finished();
      turn.unlock();
      const ParsedRows parsed =
          worker.parser.parse(worker.chunk, options_.allow_missing_labels, label_domain_of(options_),
                              options_.allow_label_sets ? &lists_ : nullptr);
      outcome.unless_listed = parsed.unless_listed;
      outcome.lines = parsed.lines;
      outcome.begins_without_label = parsed.begins_without_label;
      outcome.ends_with_blank_line = parsed.ends_with_blank_line;
      outcome.rows = store(parsed, options_, arena);
      held_bytes_ += outcome.rows.bytes();
      if (!spilled_) return true;
      outcome.written = spilled_->write(outcome.rows);
      arena.reset();
    } catch (...) {
      outcome.error = std::current_exception();
      failed_ = true;
    }
    return true;
  }

  /// Returns false, and moves to the next segment, at the end of this one.
  bool read_chunk(TextChunk& chunk) {
    const Segment& segment = part_.segments[segment_];
    if (!lines_) lines_.emplace(open_text(segment.file, options_.encoding, &meter_), segment.range, limits_);
    if (lines_->next(chunk)) return true;
    lines_.reset();
    ++segment_;
    return false;
  }

  std::vector<StoredRows> collect_rows() {
    std::vector<StoredRows> rows;
    rows.reserve(outcomes_.size());
    for (Outcome& outcome : outcomes_) {
      if (std::exchange(after_blank_line_, outcome.ends_with_blank_line) && outcome.begins_without_label)
        outcome.error = std::make_exception_ptr(BadLine(0, blank_line_fault));
      if (outcome.error) report(outcome);
      if (outcome.unless_listed && !unless_listed_)
        unless_listed_ = {*outcome.unless_listed, outcome.segment, lines_read_[outcome.segment]};
      lines_read_[outcome.segment] += outcome.lines;
      spilled_ ? spilled_->add(outcome.rows, outcome.written) : rows.push_back(std::move(outcome.rows));
    }
    outcomes_.clear();
    return rows;
  }

  [[noreturn]] void report(const Outcome& outcome) const {
    try {
      std::rethrow_exception(outcome.error);
    } catch (const BadLine& bad) {
      report(Fault{bad, outcome.segment, lines_read_[outcome.segment]});
    }
  }

  [[noreturn]] void report(const Fault& fault) const {
    const auto& [file, range] = part_.segments[fault.segment];
    const std::uint64_t skipped =
        range.begin == 0 ? 0 : count_lines_before(open_text(file, options_.encoding), range.begin);
    fault.line.report(name_of(file), skipped + fault.lines_before);
  }

  [[noreturn]] void refuse_empty_input() const {
    const std::string first = name_of(part_.segments.front().file);
    require(part_.segments.size() == 1, first, " and the other files look empty: they hold no rows of data");
    fail(first, ": looks like an empty file: it holds no rows of data");
  }

  ReadOptions options_;
  LineLimits limits_;
  InputPart part_;
  Room room_;
  Meter meter_;
  std::optional<SpilledRows> spilled_;
  std::vector<Worker> workers_;
  std::vector<std::uint64_t> lines_read_;  // For each segment.
  LabelLists lists_;
  std::optional<Fault> unless_listed_;
  bool has_rows_ = false;
  bool after_blank_line_ = false;  // A file's end is an outcome without lines, and so clears it.
  std::atomic<bool> failed_ = false;
  std::atomic<std::size_t> held_bytes_ = 0;

  std::mutex mutex_;  // Guards what follows.
  std::size_t segment_ = 0;
  std::optional<LineReader> lines_;
  std::deque<Outcome> outcomes_;  // In file order. A deque, as workers fill in earlier ones while it grows.
};

/// Shows `consume` the rows in file order, in batches of a few megabytes that are never empty.
template <std::invocable<const Dataset&> Consumer>
void read_in_batches(const Paths& files, ReadOptions options, const Consumer& consume) {
  constexpr std::size_t chunks_per_batch = 64;
  constexpr double bytes_per_batch = 8e6;  // Short rows take many times their text.
  options.agree_on_indices = nullptr;
  options.storage.memory = unlimited_bytes;
  LibsvmReader reader(files, std::move(options));
  while (!reader.finished()) {
    const Dataset batch = reader.read(chunks_per_batch, bytes_per_batch);
    if (!batch.labels.empty()) consume(batch);
  }
}

}  // namespace dscovr::detail::reading
