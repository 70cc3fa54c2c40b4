#pragma once

#include <array>
#include <bit>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/support/plain.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/table/arrow/abi.hpp"
#include "dscovr/table/arrow/format.hpp"
#include "dscovr/table/text/printed_values.hpp"

namespace dscovr::detail::tables {

/// A view of one Arrow array, which gives each cell as a number or as text. The array must outlive it.
class ArrowColumn {
 public:
  /// A column of a record batch begins at the batch's own `offset`.
  ArrowColumn(const ArrowSchema& schema, const ArrowArray& array, std::size_t offset = 0)
      : format_(format_of(schema)),
        buffers_(array.buffers),
        offset_(offset + static_cast<std::size_t>(array.offset)) {
    if (type() == CellType::none || type() == CellType::unsupported) return;
    if (array.null_count != 0) validity_ = array.buffers[0];
    if (type() == CellType::dictionary) children_.emplace_back(*schema.dictionary, *array.dictionary);
    for (std::int64_t child = 0; child < schema.n_children; ++child)
      children_.emplace_back(*schema.children[child], *array.children[child],
                             type() == CellType::list ? 0 : offset_);
  }

  /// Every row has the same text, which must outlive the view.
  explicit ArrowColumn(std::string_view constant)
      : format_{CellType::text, Layout::constant}, constant_(constant) {}

  [[nodiscard]] CellType type() const { return format_.type; }
  /// A dictionary's values, a list's items, or a structure's fields.
  [[nodiscard]] const ArrowColumn& child(std::size_t which = 0) const { return children_[which]; }

  [[nodiscard]] bool is_number() const { return type() == CellType::integer || type() == CellType::real; }
  [[nodiscard]] bool is_temporal() const {
    return type() == CellType::instant || type() == CellType::duration;
  }
  /// Whether `text` can give its cells.
  [[nodiscard]] bool is_scalar() const {
    return type() == CellType::dictionary ? child().is_scalar() : type() < CellType::list;
  }

  [[nodiscard]] bool is_null(std::size_t row) const {
    return type() == CellType::none || (validity_ != nullptr && !bit(validity_, row));
  }

  /// The value of a cell that is a number, or its seconds if it is temporal. It is NaN for a null.
  [[nodiscard]] double number(std::size_t row) const {
    if (is_null(row)) return std::numeric_limits<double>::quiet_NaN();
    if (type() == CellType::real) return real(row);
    if (format_.layout == Layout::uint64) return static_cast<double>(at<std::uint64_t>(row));
    const std::int64_t ticks = integer(row);
    const std::int64_t whole = ticks / format_.ticks;
    return static_cast<double>(whole) * format_.unit +
           static_cast<double>(ticks % format_.ticks) / static_cast<double>(format_.ticks);
  }

  /// The value of an integer, or a dictionary's index.
  [[nodiscard]] std::int64_t integer(std::size_t row) const {
    switch (format_.layout) {
      case Layout::int8:
        return at<std::int8_t>(row);
      case Layout::uint8:
        return at<std::uint8_t>(row);
      case Layout::int16:
        return at<std::int16_t>(row);
      case Layout::uint16:
        return at<std::uint16_t>(row);
      case Layout::int32:
        return at<std::int32_t>(row);
      case Layout::uint32:
        return at<std::uint32_t>(row);
      default:
        return at<std::int64_t>(row);
    }
  }

  /// The cell as a CSV file would hold it, which is empty for a null. It may be written to the `buffer`.
  [[nodiscard, gnu::always_inline]] std::string_view text(std::size_t row, std::string& buffer) const {
    if (is_null(row)) return {};
    if (type() == CellType::text) return bytes(row);
    return printed(row, buffer);
  }

  /// The places of a list's items in `child()`, or of a text's bytes.
  [[nodiscard]] Range items(std::size_t row) const {
    if (format_.layout == Layout::fixed) return Range{offset_ + row, offset_ + row + 1}.times(format_.width);
    if (format_.layout == Layout::int32) return {at<std::uint32_t>(row), at<std::uint32_t>(row + 1)};
    return {at<std::uint64_t>(row), at<std::uint64_t>(row + 1)};
  }

 private:
  /// Arrow does not promise that its buffers are aligned.
  template <Plain T>
  [[nodiscard]] T at(std::size_t row) const {
    T value;
    std::memcpy(&value, buffer(1) + (offset_ + row) * sizeof(T), sizeof(T));
    return value;
  }

  [[nodiscard]] const char* buffer(std::size_t which) const {
    return static_cast<const char*>(buffers_[which]);
  }

  [[nodiscard]] bool bit(const void* bitmap, std::size_t row) const {
    return ((static_cast<const std::uint8_t*>(bitmap)[(offset_ + row) / 8] >> ((offset_ + row) % 8)) & 1U) !=
           0;
  }

  [[nodiscard]] double real(std::size_t row) const {
    if (format_.width == sizeof(double)) return at<double>(row);
    if (format_.width == sizeof(float)) return at<float>(row);
    // IEEE 754's half precision has a sign, 5 bits of exponent and 10 of fraction.
    const unsigned half = at<std::uint16_t>(row);
    const auto exponent = static_cast<int>((half >> 10U) & 31U);
    const double fraction = half & 1023U;
    if (exponent == 31) return fraction == 0 ? std::numeric_limits<double>::infinity() : std::nan("");
    const double size =
        exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25);
    return half >> 15U == 0 ? size : -size;
  }

  [[nodiscard, gnu::always_inline]] std::string_view bytes(std::size_t row) const {
    if (format_.layout == Layout::constant) return constant_;
    if (format_.layout != Layout::view) {
      const Range range = items(row);
      return {buffer(format_.layout == Layout::fixed ? 1 : 2) + range.begin, range.size()};
    }
    // A view has a length, and then either a short text or a prefix, the number of a buffer and an offset.
    constexpr std::size_t longest_inline = 12;
    const auto view = at<std::array<std::uint32_t, 4>>(row);
    if (view[0] > longest_inline) return {buffer(2 + view[2]) + view[3], view[0]};
    return {buffer(1) + (offset_ + row) * sizeof view + sizeof view[0], view[0]};
  }

  [[nodiscard]] std::string_view printed(std::size_t row, std::string& buffer) const {
    switch (type()) {
      case CellType::boolean:
        return bit(buffers_[1], row) ? "true" : "false";
      case CellType::dictionary:
        return child().text(static_cast<std::size_t>(integer(row)), buffer);
      case CellType::integer:
        return buffer = format_.layout == Layout::uint64 ? std::to_string(at<std::uint64_t>(row))
                                                         : std::to_string(integer(row));
      case CellType::real:
        return buffer =
                   format_.width == sizeof(float) ? printed_real(at<float>(row)) : printed_real(real(row));
      case CellType::decimal:
        return buffer = printed_decimal(format_.layout == Layout::fixed ? at<WideInteger>(row) : integer(row),
                                        format_.scale);
      case CellType::instant:
        return buffer = printed_instant(number(row));
      case CellType::duration:
        return buffer = printed_duration(number(row));
      default:
        return buffer = printed_uuid(bytes(row));
    }
  }

  ArrowFormat format_;
  const void* const* buffers_ = nullptr;
  std::size_t offset_ = 0;
  const void* validity_ = nullptr;
  std::string_view constant_;
  std::vector<ArrowColumn> children_;
};

}  // namespace dscovr::detail::tables
