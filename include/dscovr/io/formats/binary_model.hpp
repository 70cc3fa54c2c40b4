#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/formats/model_description.hpp"
#include "dscovr/io/streams/checksum.hpp"
#include "dscovr/model/column_pieces.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/support/printable.hpp"

// A binary model is little-endian. It has a head, any number of pieces, and an empty piece as its end.
//
// The head is a `BinaryHead`, the loss's name, the labels, the tie order, from format 2 on the length and the
// text of a description in JSON, and the intercepts. A piece is a `PieceHead`, the steps from each index to
// the next in LEB128, each output's weights, and any column scales. From format 5 on, an output has the
// length and the bytes of such steps between the positions of its weights that are not 0, and then those.
// With an encoding, the spreads follow, and then the length and the bytes of the packed terms. The head and
// each piece end with the CRC-64 of all that has come before, other checksums apart. So a piece fits only in
// its own place in its own model.

namespace dscovr::detail {

inline constexpr std::string_view binary_model_magic =
    "\x89"
    "dscovr\n";

struct BinaryHead {
  std::array<char, 8> magic{};
  std::uint64_t format = 0;
  std::uint64_t loss_letters = 0;
  std::uint64_t labels = 0;
  std::uint64_t tie_order = 0;
  std::uint64_t normalize_rows = 0;
  std::uint64_t has_scales = 0;
};

struct PieceHead {
  std::uint64_t number = 0;  ///< From 1.
  std::uint64_t columns = 0;
  std::uint64_t index_bytes = 0;
};

inline std::vector<std::uint8_t> encode_indices(std::span<const std::uint64_t> indices) {
  std::vector<std::uint8_t> bytes;
  std::uint64_t last = 0;
  for (const std::uint64_t index : indices) {
    std::uint64_t step = index - std::exchange(last, index);
    for (; step >= 0x80; step >>= 7U) bytes.push_back(static_cast<std::uint8_t>(step | 0x80U));
    bytes.push_back(static_cast<std::uint8_t>(step));
  }
  return bytes;
}

inline std::vector<std::uint64_t> decode_indices(std::span<const std::uint8_t> bytes) {
  std::vector<std::uint64_t> indices;
  std::uint64_t index = 0;
  unsigned shift = 0;
  for (const std::uint64_t byte : bytes) {
    require(shift < 64, "an index is too large");
    index += (byte & 0x7FU) << shift;
    shift = byte < 0x80 ? 0 : shift + 7;
    if (shift == 0) indices.push_back(index);
  }
  return indices;
}

inline void write_binary_weights(ChecksummedWriter& out, std::span<const double> weights,
                                 std::uint64_t format) {
  if (format < format_with_lists) return out.write<double>(weights);
  ListedWeights listed;
  listed.add(weights);
  const std::vector<std::uint8_t> steps = encode_indices(listed.positions);
  out.write<std::uint64_t>(std::array<std::uint64_t, 1>{steps.size()});
  out.write<std::uint8_t>(steps);
  out.write<double>(listed.values);
}

/// Every rank passes its part of the model, and the first one writes.
inline void write_binary_model(ChecksummedWriter& out, const Model& model, const ColumnPieces& pieces,
                               bool has_scales, std::uint64_t format) {
  BinaryHead head{.format = std::max<std::uint64_t>(format, 2),  // Format 1 has no description.
                  .loss_letters = model.loss.size(),
                  .labels = model.labels.size(),
                  .tie_order = model.tie_order.size(),
                  .normalize_rows = model.normalize_rows ? 1U : 0U,
                  .has_scales = has_scales ? 1U : 0U};
  std::ranges::copy(binary_model_magic, head.magic.begin());
  out.write<BinaryHead>({&head, 1});
  out.write<char>(model.loss);
  out.write<double>(model.labels);
  out.write<std::uint64_t>(std::vector<std::uint64_t>(model.tie_order.begin(), model.tie_order.end()));
  const std::string description = json_text(describe_model(model));
  out.write<std::uint64_t>(std::array<std::uint64_t, 1>{description.size()});
  out.write<char>(description);
  out.write<double>(model.intercepts);
  std::uint64_t number = 0;
  const auto begin_piece = [&](std::span<const std::uint64_t> indices) {
    const std::vector<std::uint8_t> steps = encode_indices(indices);
    out.seal();
    out.write<PieceHead>(std::array{PieceHead{++number, indices.size(), steps.size()}});
    out.write<std::uint8_t>(steps);
  };
  pieces.for_each([&](const ColumnPiece& piece) {
    begin_piece(piece.indices());
    for (const WeightVector& weights : model.weights)
      write_binary_weights(out, piece.gather_weights(weights), format);
    if (has_scales) out.write<double>(piece.gather<double>(model.column_scales));
    if (!model.encoding) return;
    out.write<double>(piece.gather<double>(model.spreads));
    const std::vector<char> terms = pack_texts(piece.gather_texts(model.terms));
    out.write<std::uint64_t>(std::array<std::uint64_t, 1>{terms.size()});
    out.write<char>(terms);
  });
  begin_piece({});
}

/// Reads a binary model piece by piece, and names the first that is not as it was written.
class BinaryModelReader {
 public:
  /// Fills as much of a buffer as it can, and returns how much that was.
  using Source = std::function<std::size_t(std::span<char>)>;

  explicit BinaryModelReader(Source source) : source_(std::move(source)) {
    const BinaryHead head = read<BinaryHead>(1).front();
    require(std::ranges::equal(head.magic, binary_model_magic), "it is binary, and of an unknown kind");
    require(head.format >= 1 && head.format <= newest_model_format, "its binary format is ", head.format,
            ", and this version of dscovr reads only formats up to ", newest_model_format,
            "; use a newer dscovr");
    const std::vector<char> loss = read<char>(head.loss_letters);
    outline_ = {.loss = printable({loss.data(), loss.size()}),
                .labels = read<double>(head.labels),
                .normalize_rows = head.normalize_rows != 0};
    outline_.link = implied_link(outline_.loss);
    for (const std::uint64_t place : read<std::uint64_t>(head.tie_order)) outline_.tie_order.push_back(place);
    if (head.format > 1) {
      const std::vector<char> description = read<char>(read<std::uint64_t>(1).front());
      try {
        read_description(parse_json_document({description.data(), description.size()}), outline_);
      } catch (const Error& error) {
        fail("its head is damaged: ", error.what());
      }
    }
    outline_.intercepts = read<double>(outline_.outputs());
    verify();
    outline_.weights.resize(outline_.outputs());
    validate(outline_);
    has_scales_ = head.has_scales != 0;
    lists_weights_ = head.format >= format_with_lists;
  }

  /// The model without any columns.
  [[nodiscard]] const Model& outline() const { return outline_; }

  /// The model on its next columns. After the last, it checks that the file ends, and returns nothing.
  std::optional<Model> next() {
    ++number_;
    const PieceHead head = read<PieceHead>(1).front();
    require(head.number == number_, place(), " is missing or damaged: in its place stands number ",
            head.number);
    const std::vector<std::uint8_t> steps = read<std::uint8_t>(head.index_bytes);
    Model piece = outline_;
    for (WeightVector& weights : piece.weights) weights = read_weights(head.columns);
    if (has_scales_) piece.column_scales = read<double>(head.columns);
    std::vector<char> terms;
    if (piece.encoding && head.columns > 0) {
      piece.spreads = read<double>(head.columns);
      terms = read<char>(read<std::uint64_t>(1).front());
    }
    verify();
    piece.terms = unpack_texts(terms);
    piece.indices = decode_indices(steps);
    validate(piece);
    if (head.columns == 0) {
      char more = 0;
      require(source_({&more, 1}) == 0, "it goes on after its last piece");
      return std::nullopt;
    }
    require(!last_index_ || *last_index_ < piece.indices.front(), "the indices of ", place(), " do not rise");
    last_index_ = piece.indices.back();
    return piece;
  }

 private:
  [[nodiscard]] std::string place() const { return number_ == 0 ? "its head" : text("its piece ", number_); }

  void fill(std::span<std::byte> bytes) {
    require(source_({reinterpret_cast<char*>(bytes.data()), bytes.size()}) == bytes.size(), place(),
            " is missing, damaged or cut short");
  }

  /// Memory grows only as the bytes arrive, so no count is taken on trust.
  template <Plain T>
  std::vector<T> read(std::uint64_t count) {
    std::vector<T> items;
    while (items.size() < count) {
      const std::size_t had = items.size();
      items.resize(had + std::min<std::uint64_t>(count - had, ColumnPieces::capacity));
      fill(std::as_writable_bytes(std::span{items}.subspan(had)));
    }
    crc_.process_bytes(items.data(), items.size() * sizeof(T));
    return items;
  }

  WeightVector read_weights(std::uint64_t columns) {
    if (!lists_weights_ || columns == 0) return read<double>(columns);
    std::vector<std::uint64_t> positions = decode_indices(read<std::uint8_t>(read<std::uint64_t>(1).front()));
    std::vector<double> values = read<double>(positions.size());
    return WeightVector::sparse(columns, std::move(positions), std::move(values));
  }

  void verify() {
    std::uint64_t stored = 0;
    fill(std::as_writable_bytes(std::span{&stored, 1}));
    require(stored == crc_.checksum(), place(),
            " is damaged, or belongs to another model: its checksum does not match");
  }

  Source source_;
  Crc crc_;
  Model outline_;
  bool has_scales_ = false;
  bool lists_weights_ = false;
  std::uint64_t number_ = 0;  // of the piece that is being read
  std::optional<std::uint64_t> last_index_;
};

}  // namespace dscovr::detail
