#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <istream>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/io/streams/checksum.hpp"
#include "dscovr/problem/result.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/team.hpp"

// A checkpoint is a sequence of little-endian 8-byte words: the header; a summary and the weights of each
// output that has been begun; perhaps one output's duals, in the order of the rows; and a CRC-64 of all that.
//
// That is format 3, for a single training. Format 4 is for a path or a cross-validation. A search header
// follows its header, its "outputs" are those of every fold, and the finished points follow the duals. Each
// is a summary, and on a path also a summary and the weights of each output.
//
// A joint loss's solve is stored as K outputs, and has K duals for each row. `current` and `duals_output`
// count solves.
//
// Formats 1 and 2 are the same without the `ExactFingerprint`, which follows the header.
namespace dscovr::detail {

/// Tells one problem from another.
struct Fingerprint {
  std::uint64_t rows = 0;
  std::uint64_t columns = 0;
  std::uint64_t outputs = 0;
  std::uint64_t data = 0;      ///< A hash of the labels, values, indices and row weights.
  std::uint64_t settings = 0;  ///< A hash of the intercept, scaling, class weights and groups.
  /// Values at a few points, which tell custom losses and regularizers apart as well.
  std::array<double, 2> loss{};
  std::array<double, 5> regularizer{};
};

/// Tells apart the problems that differ past a float's digits, or only far from the `Fingerprint`'s points.
struct ExactFingerprint {
  std::uint64_t values = 0;  ///< The data's `ValueDigest`.
  std::uint64_t loss = 0;    ///< A hash of the loss's name and parameter.
  /// Sums over points of every size, for a user's own types.
  double loss_profile = 0;
  double regularizer_profile = 0;
};

inline constexpr std::uint64_t training_format = 3;
inline constexpr std::uint64_t search_format = 4;

struct CheckpointHeader {
  std::array<char, 8> magic{'d', 's', 'c', 'o', 'v', 'r', 'C', 'P'};
  std::uint64_t format = training_format;
  std::uint64_t file_name = 0;  ///< A hash, by which a run knows the temporary files that it has left.
  Fingerprint fingerprint{};
  std::uint64_t entries = 0;  ///< So many of the first outputs have been begun.
  std::uint64_t duals = 0;    ///< Their number: one for each row, or none.
  std::uint64_t duals_output = 0;
};

struct SearchHeader {
  std::uint64_t folds = 0;     ///< 0 for a path.
  std::uint64_t held_out = 0;  ///< A hash of the rows that each fold holds out.
  std::uint64_t metric = 0;
  double strength = 0;      ///< That of the latest solves.
  std::uint64_t refit = 0;  ///< 1 if they are the refit on all rows.
  std::uint64_t current =
      0;                     ///< So many of the first entries are theirs. The others are from earlier solves.
  std::uint64_t points = 0;  ///< The strengths that are finished.
};

struct PointSummary {
  double strength = 0;
  double status = 0;  ///< The position in `Status`.
  double gap = 0;     ///< The largest of its solves.
  double passes = 0;
  double primal = 0;
  double nonzeros = 0;
  double score = 0;
  double score_error = 0;
  double held_out_loss = 0;
};

struct OutputSummary {
  double passes = 0;
  double primal = 0;
  double dual = 0;
  double gap = 0;
  double intercept = 0;
};

/// Reads the words in order. The constructor checks the whole file, so no size in it is taken on trust.
class CheckpointReader {
 public:
  explicit CheckpointReader(std::istream& in, std::uint64_t format = training_format) : in_(in) {
    const std::streamoff end = in_.seekg(0, std::ios::end).tellg();
    require(end >= 0, "it cannot be read");
    const auto size = static_cast<std::size_t>(end);
    in_.seekg(0);
    require(size > 0, "the file is empty");
    read(std::as_writable_bytes(std::span{&header_, 1}).first(std::min(size, sizeof header_)));
    require(header_.magic == CheckpointHeader{}.magic, "it is another kind of file");
    verify_format(format);
    if (header_.format == format) exact_.emplace();
    const std::size_t headers =
        sizeof header_ + (exact_ ? sizeof *exact_ : 0) + (format == search_format ? sizeof search_ : 0);
    require(size >= headers + word, "it is cut short");
    verify_checksum(size - word);
    in_.seekg(sizeof header_);
    if (exact_) read(std::as_writable_bytes(std::span{&*exact_, 1}));
    if (format == search_format) read(std::as_writable_bytes(std::span{&search_, 1}));
    verify_sizes(size - word - headers);
    require(search_.strength >= 0 && std::isfinite(search_.strength), "it holds an impossible strength");
  }

  [[nodiscard]] const CheckpointHeader& header() const { return header_; }
  /// Formats 1 and 2 have none.
  [[nodiscard]] const std::optional<ExactFingerprint>& exact() const { return exact_; }
  /// It is all zeros for a single training.
  [[nodiscard]] const SearchHeader& search() const { return search_; }

  PointSummary read_point() {
    const auto point = read_record<PointSummary>();
    require(point.strength > 0 && point.passes >= 0 && point.gap >= 0 && point.status >= 0 &&
                point.status <= static_cast<double>(Status::diverged),
            "it holds a point with an impossible strength, status, gap or count of passes");
    return point;
  }

  OutputSummary read_summary() {
    const auto summary = read_record<OutputSummary>();
    require(summary.passes >= 0 && summary.gap >= 0, "it holds a negative gap or count of passes");
    return summary;
  }

  void read_numbers(std::span<double> numbers) {
    read(std::as_writable_bytes(numbers));
    require(std::ranges::all_of(numbers, [](double number) { return std::isfinite(number); }),
            "it holds a number that is not finite");
  }

 private:
  static constexpr std::size_t word = 8;

  void read(std::span<std::byte> bytes) {
    in_.read(reinterpret_cast<char*>(bytes.data()), static_cast<std::streamsize>(bytes.size()));
    require(in_.good(), "it cannot be read to its end");
  }

  template <Plain Numbers>
  Numbers read_record() {
    std::array<double, sizeof(Numbers) / word> numbers{};
    read_numbers(numbers);
    return std::bit_cast<Numbers>(numbers);
  }

  void verify_format(std::uint64_t wanted) const {
    const std::uint64_t found = header_.format;
    require(found >= 1 && found <= search_format, "it has format ", found,
            ", and this version reads only formats 1 to ", search_format);
    require(found % 2 == wanted % 2, "it has format ", found, ", which is for ",
            wanted == search_format ? "a single training" : "a path or a cross-validation");
  }

  void verify_checksum(std::size_t covered) {
    in_.seekg(0);
    Crc crc;
    std::vector<std::byte> piece;
    Range{0, covered}.in_chunks(std::size_t{1} << 16, [&](Range part) {
      piece.resize(part.size());
      read(piece);
      crc.process_bytes(piece.data(), piece.size());
    });
    std::uint64_t stored = 0;
    read(std::as_writable_bytes(std::span{&stored, 1}));
    require(stored == crc.checksum(), "it is damaged or cut short: its checksum does not match");
  }

  /// By division, which cannot overflow.
  void verify_sizes(std::size_t body) const {
    const Fingerprint& problem = header_.fingerprint;
    std::uint64_t left = body / word;
    const auto take = [&left](std::uint64_t count, std::uint64_t words_each) {
      if (count > left / words_each) return false;
      left -= count * words_each;
      return true;
    };
    const std::uint64_t entry = sizeof(OutputSummary) / word + problem.columns;
    const auto take_points = [&] {
      if (search_.points == 0) return true;
      const std::uint64_t kept = search_.folds == 0 ? problem.outputs : 0;
      return kept <= left / entry && take(search_.points, sizeof(PointSummary) / word + kept * entry);
    };
    const bool counts_agree =
        (header_.duals == 0 ||
         ((header_.duals == problem.rows || header_.duals == problem.rows * problem.outputs) &&
          header_.duals_output < header_.entries)) &&
        (header_.entries == 0 ||
         (header_.entries - 1) / std::max<std::uint64_t>(search_.folds, 1) < problem.outputs) &&
        search_.current <= header_.entries;
    require(body % word == 0 && counts_agree && problem.columns <= left && take(header_.entries, entry) &&
                take(header_.duals, 1) && take_points() && left == 0,
            "its header does not agree with its length");
  }

  std::istream& in_;
  CheckpointHeader header_;
  std::optional<ExactFingerprint> exact_;
  SearchHeader search_;
};

}  // namespace dscovr::detail
