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

/// The columns of a tile: three AVX2 vectors, so that four rows of sums fill twelve of its sixteen registers.
template <Scalar Value>
inline constexpr std::size_t strip = 96 / sizeof(Value);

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
  /// In rows. Two strips of so many stay in the first cache.
  static constexpr std::size_t capacity = 128;

  explicit Panel(std::size_t columns)
      : strips_(strips_for<Value>(columns)),
        values_(arena_.allocate<Value>(strips_ * capacity * strip<Value>)) {}

  [[nodiscard]] std::size_t rows() const { return rows_; }
  void clear() { rows_ = 0; }

  /// The row is padded to whole strips, of which those before the `first` are left out.
  void append(const Value* row, std::size_t first = 0) {
    for (std::size_t at = first; at < strips_; ++at)
      std::copy_n(row + at * strip<Value>, strip<Value>, &(*this)(rows_, at * strip<Value>));
    ++rows_;
  }

  /// Makes it so many rows of zeros.
  void assign_zeros(std::size_t rows) {
    rows_ = rows;
    std::ranges::fill(values_, 0);
  }

  [[nodiscard]] Value& operator()(std::size_t row, std::size_t column) {
    return values_[(column / strip<Value> * capacity + row) * strip<Value> + column % strip<Value>];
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
    dispatch(
        set, [=, values = values_.data(), rows = rows_, out = sum[0], stride = sum.stride()](auto bytes) {
          constexpr std::size_t height = bytes() / 8;
          for (std::size_t left = strips.begin; left < strips.end; ++left) {
            if (thread_of(left, threads) != thread) continue;
            for (std::size_t right = left; right < strips.end; ++right) {
              for (std::size_t top = 0; top < strip<Value>; top += height) {
                add_tile<bytes(), height>(
                    values + left * capacity * strip<Value> + top, values + right * capacity * strip<Value>,
                    rows, factor, out + (left * strip<Value> + top) * stride + right * strip<Value>, stride);
              }
            }
          }
        });
  }

 private:
  template <std::size_t Bytes, std::size_t Height>
  [[gnu::always_inline]] static void add_tile(const Value* left, const Value* right, std::size_t rows,
                                              Value factor, Value* tile, std::size_t stride) {
    constexpr std::size_t lanes = Bytes / sizeof(Value);
    constexpr std::size_t vectors = strip<Value> / lanes;
    Simd<Value, lanes> sums[Height * vectors] = {};  // NOLINT(*-c-arrays): as in dense_dot
    for (std::size_t line = 0; line < Height; ++line) {
      __builtin_prefetch(tile + line * stride);
      __builtin_prefetch(tile + line * stride + strip<Value> - 1);
    }
    for (std::size_t row = 0; row < rows; ++row, left += strip<Value>, right += strip<Value>) {
#pragma GCC unroll 12
      for (std::size_t at = 0; at < Height * vectors; ++at) {
        Simd<Value, lanes> across;
        load(across, right + at % vectors * lanes);
        sums[at] += across * left[at / vectors];
      }
    }
#pragma GCC unroll 12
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
