#pragma once

#include <algorithm>
#include <cstddef>
#include <span>

#include "dscovr/data/matrix.hpp"
#include "dscovr/kernel/dispatch.hpp"
#include "dscovr/kernel/simd.hpp"
#include "dscovr/support/arena.hpp"
#include "dscovr/support/range.hpp"

// Sums of outer products of dense rows. Eigen's own would use only the instructions that the caller compiles
// for, and one thread.
namespace dscovr::detail {

/// The columns of the widest tile, which has three AVX-512 vectors.
template <Scalar Value>
inline constexpr std::size_t strip = 192 / sizeof(Value);

template <Scalar Value>
std::size_t strips_for(std::size_t columns) {
  return (columns + strip<Value> - 1) / strip<Value>;
}

/// What a multiplication and an addition cost here, in non-zeros of a product by sparse rows.
template <Scalar Value>
inline constexpr double dense_work = sizeof(Value) / 160.0;

/// A square matrix of zeros, row after row, and padded to whole strips.
template <Scalar Value>
class SquareMatrix {
 public:
  explicit SquareMatrix(std::size_t size)
      : size_(size),
        stride_(strips_for<Value>(size) * strip<Value>),
        values_(arena_.zeros<Value>(stride_ * stride_)) {}

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t stride() const { return stride_; }
  [[nodiscard]] Value* operator[](std::size_t row) { return values_.data() + row * stride_; }
  [[nodiscard]] const Value* operator[](std::size_t row) const { return values_.data() + row * stride_; }

  void copy_upper_to_lower() {
    Range{0, size_}.in_chunks(strip<Value>, [&](Range columns) {
      for (std::size_t row = columns.begin; row < size_; ++row) {
        for (std::size_t column = columns.begin; column < std::min(columns.end, row); ++column)
          (*this)[row][column] = (*this)[column][row];
      }
    });
  }

 private:
  std::size_t size_;
  std::size_t stride_;
  Arena arena_;
  std::span<Value> values_;
};

/// Some dense rows P, stored strip by strip.
template <Scalar Value>
class Panel {
 public:
  /// In rows. A strip of so many stays in the first cache.
  static constexpr std::size_t capacity = 128;

  explicit Panel(std::size_t columns)
      : strips_(strips_for<Value>(columns)),
        values_(arena_.allocate<Value>(strips_ * capacity * strip<Value>)) {}

  [[nodiscard]] std::size_t rows() const { return rows_; }
  void resize(std::size_t rows) { rows_ = rows; }

  /// Copies some `strips` of a row, whose `values` are padded to whole ones.
  void set(std::size_t row, const Value* values, Range strips) {
    for (std::size_t at = strips.begin; at < strips.end; ++at)
      std::copy_n(values + at * strip<Value>, strip<Value>, &(*this)(row, at * strip<Value>));
  }

  void append(const Value* values) { set(rows_++, values, {0, strips_}); }

  /// Makes it so many rows of zeros.
  void assign_zeros(std::size_t rows) {
    rows_ = rows;
    std::ranges::fill(values_, 0);
  }

  [[nodiscard]] Value& operator()(std::size_t row, std::size_t column) {
    return values_[start_of(column) + row * strip<Value>];
  }

  /// Who adds to a strip of a sum's rows. The turns go to and fro, since the rows of a triangle get shorter.
  static std::size_t thread_of(std::size_t strip_number, std::size_t threads) {
    const std::size_t turn = strip_number % (2 * threads);
    return std::min(turn, 2 * threads - 1 - turn);
  }

  /// sum += factor P'P, in the tiles of these `strips` that touch the upper triangle. Each of so many
  /// `threads` does its own rows of the sum.
  void add_gram(SquareMatrix<Value>& sum, Value factor, Range strips, std::size_t thread, std::size_t threads,
                InstructionSet set) const {
    if (rows_ == 0) return;
    dispatch_widest(set, [=, values = values_.data(), rows = rows_, out = sum[0], stride = sum.stride(),
                          end = std::min(sum.size(), strips.end * strip<Value>)](auto bytes) {
      constexpr std::size_t height = bytes() == 64 ? 8 : 4;  // The sums fill three quarters of the registers.
      constexpr std::size_t width = tile_vectors * bytes() / sizeof(Value);
      for (std::size_t number = strips.begin; number < strips.end; ++number) {
        if (thread_of(number, threads) != thread) continue;
        const std::size_t first = number * strip<Value>;
        for (std::size_t column = first; column < end; column += width) {
          for (std::size_t top = first; top < std::min({first + strip<Value>, column + width, end});
               top += height)
            add_tile<bytes(), height>(values + start_of(top), values + start_of(column), rows, factor,
                                      out + top * stride + column, stride);
        }
      }
    });
  }

 private:
  static constexpr std::size_t tile_vectors = 3;

  static std::size_t start_of(std::size_t column) {
    return column / strip<Value> * capacity * strip<Value> + column % strip<Value>;
  }

  template <std::size_t Bytes, std::size_t Height>
  [[gnu::always_inline]] static void add_tile(const Value* left, const Value* right, std::size_t rows,
                                              Value factor, Value* tile, std::size_t stride) {
    constexpr std::size_t lanes = Bytes / sizeof(Value);
    constexpr std::size_t vectors = tile_vectors;
    Simd<Value, lanes> sums[Height * vectors] = {};  // NOLINT(*-c-arrays): as in dense_dot
    for (std::size_t line = 0; line < Height; ++line) {
      for (std::size_t at = 0; at < vectors; ++at) __builtin_prefetch(tile + line * stride + at * lanes);
    }
    for (std::size_t row = 0; row < rows; ++row, left += strip<Value>, right += strip<Value>) {
#pragma GCC unroll 24
      for (std::size_t at = 0; at < Height * vectors; ++at) {
        Simd<Value, lanes> across;
        load(across, right + at % vectors * lanes);
        sums[at] += across * left[at / vectors];
      }
    }
#pragma GCC unroll 24
    for (std::size_t at = 0; at < Height * vectors; ++at) {
      Value* const place = tile + at / vectors * stride + at % vectors * lanes;
      Simd<Value, lanes> old;
      load(old, place);
      store(old + factor * sums[at], place);
    }
  }

  std::size_t strips_;
  std::size_t rows_ = 0;
  Arena arena_;
  std::span<Value> values_;
};

}  // namespace dscovr::detail
