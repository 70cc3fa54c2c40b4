#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <boost/crc.hpp>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <istream>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/io/atomic_file.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/support/team.hpp"

// A checkpoint is a sequence of little-endian 8-byte words: the header; a summary and the weights of each
// output that has been begun; perhaps one output's duals, in the order of the rows; and a CRC-64 of all that.
namespace dscovr::detail {

static_assert(std::endian::native == std::endian::little, "checkpoints are written as they lie in memory");

/// CRC-64/XZ.
using CheckpointCrc = boost::crc_optimal<64, 0x42F0E1EBA9EA3693, ~0ULL, ~0ULL, true, true>;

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

struct CheckpointHeader {
  std::array<char, 8> magic{'d', 's', 'c', 'o', 'v', 'r', 'C', 'P'};
  std::uint64_t format = 1;
  std::uint64_t file_name = 0;  ///< A hash, by which a run knows the temporary files that it has left.
  Fingerprint fingerprint{};
  std::uint64_t entries = 0;  ///< So many of the first outputs have been begun.
  std::uint64_t duals = 0;    ///< Their number: one for each row, or none.
  std::uint64_t duals_output = 0;
};

struct OutputSummary {
  double passes = 0;
  double primal = 0;
  double dual = 0;
  double gap = 0;
  double intercept = 0;
};

template <Plain T>
std::string_view characters_of(std::span<const T> items) {
  return {reinterpret_cast<const char*>(items.data()), items.size_bytes()};
}

/// Writes the words in order, and replaces the file only when all are there.
class CheckpointWriter {
 public:
  CheckpointWriter(const std::filesystem::path& path, const CheckpointHeader& header) : file_(path) {
    write(std::span{&header, 1});
  }

  template <Plain T>
  void write(std::span<const T> items) {
    crc_.process_bytes(items.data(), items.size_bytes());
    file_.write(characters_of(items));
  }

  void commit() {
    const std::uint64_t checksum = crc_.checksum();
    file_.write(characters_of(std::span{&checksum, 1}));
    file_.commit();
  }

 private:
  AtomicFile file_;
  CheckpointCrc crc_;
};

/// Reads the words in order. The constructor checks the whole file, so no size in it is taken on trust.
class CheckpointReader {
 public:
  explicit CheckpointReader(std::istream& in) : in_(in) {
    const std::streamoff end = in_.seekg(0, std::ios::end).tellg();
    require(end >= 0, "it cannot be read");
    const auto size = static_cast<std::size_t>(end);
    in_.seekg(0);
    require(size > 0, "the file is empty");
    read(std::as_writable_bytes(std::span{&header_, 1}).first(std::min(size, sizeof header_)));
    require(header_.magic == CheckpointHeader{}.magic, "it is another kind of file");
    require(header_.format == 1, "it has format ", header_.format, ", and this version reads only format 1");
    require(size >= sizeof header_ + word, "it is cut short");
    verify_checksum(size - word);
    verify_sizes(size - word - sizeof header_);
    in_.seekg(sizeof header_);
  }

  [[nodiscard]] const CheckpointHeader& header() const { return header_; }

  OutputSummary read_summary() {
    std::array<double, sizeof(OutputSummary) / word> numbers{};
    read_numbers(numbers);
    const auto summary = std::bit_cast<OutputSummary>(numbers);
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

  void verify_checksum(std::size_t covered) {
    in_.seekg(0);
    CheckpointCrc crc;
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
    const std::uint64_t words = body / word;
    const bool duals_fit = header_.duals == 0 || (header_.duals == problem.rows && header_.duals <= words &&
                                                  header_.duals_output < header_.entries);
    const std::uint64_t entry = sizeof(OutputSummary) / word + problem.columns;
    require(body % word == 0 && duals_fit && problem.columns <= words && header_.entries <= problem.outputs &&
                (words - header_.duals) % entry == 0 && (words - header_.duals) / entry == header_.entries,
            "its header does not agree with its length");
  }

  std::istream& in_;
  CheckpointHeader header_;
};

}  // namespace dscovr::detail
