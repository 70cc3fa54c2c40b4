#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "dscovr/kernel/gram.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/transport/deadline.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// As a part of the diagonal: some times the rounding of a Gram matrix, which keeps collinear columns
/// solvable.
template <Scalar Value>
inline constexpr double least_ridge = sizeof(Value) == sizeof(float) ? 4e-6 : 1e-12;

/// The upper triangular R with R'R = A, where A is some of the rows and columns of a positive definite
/// matrix. Adding one, dropping one and a change of rank one each take a sweep over R.
template <Scalar Value>
class Cholesky {
 public:
  Cholesky(std::size_t capacity, InstructionSet set) : set_(set), r_(capacity) {}

  /// Factors a quasi-definite matrix in its own memory, as R' S R with signs in S. It begins with its
  /// `negatives`, which fill `whole_blocks`. Such factors can only be solved with.
  Cholesky(SquareMatrix<Value> upper, std::size_t negatives, InstructionSet set, Team& team,
           const Deadline& deadline)
      : set_(set), r_(std::move(upper)), members_(sequence<std::uint32_t>(r_.size())), negatives_(negatives) {
    factor_in_place(team, deadline);
  }

  /// Of `factor`, in non-zeros of a product by sparse rows.
  static double work(double size) { return (size / 6 + 4 * block) * size * size * dense_work<Value>; }

  /// About the largest size that so much work can factor.
  static std::size_t size_for(double affordable) {
    std::size_t size = 16;
    while (work(1.1 * static_cast<double>(size)) <= affordable) size += size / 10;
    return size;
  }

  static std::size_t whole_blocks(std::size_t count) { return (count + block - 1) / block * block; }

  /// Those of the whole matrix that A has, in its order.
  [[nodiscard]] std::span<const std::uint32_t> members() const { return members_; }

  void forget() { members_.clear(); }

  /// The `members` ascend, and only the upper triangle is read. It polls the deadline.
  void factor(const SquareMatrix<Value>& whole, std::vector<std::uint32_t> members, Team& team,
              const Deadline& deadline = Deadline::never()) {
    members_ = std::move(members);
    for (std::size_t row = 0; row < size(); ++row) {
      for (std::size_t column = row; column < size(); ++column)
        r_[row][column] = whole[members_[row]][members_[column]];
      std::fill(r_[row] + size(), r_[row] + strips_for<Value>(size()) * strip<Value>, 0);
    }
    factor_in_place(team, deadline);
  }

  void append(const SquareMatrix<Value>& whole, std::uint32_t member) {
    std::vector<double> column(size());
    for (std::size_t row = 0; row < size(); ++row) column[row] = whole[member][members_[row]];
    solve_transposed(column);
    for (std::size_t row = 0; row < size(); ++row) r_[row][size()] = static_cast<Value>(column[row]);
    const double diagonal = whole[member][member];
    r_[size()][size()] = pivot(diagonal - inner_product(column, column), diagonal);
    members_.push_back(member);
  }

  /// `at` counts among the members.
  void erase(std::size_t at) {
    std::vector<Value> spilt(size());
    std::copy(r_[at] + at + 1, r_[at] + size(), spilt.data() + at);
    for (std::size_t row = 0; row < at; ++row) std::copy(r_[row] + at + 1, r_[row] + size(), r_[row] + at);
    for (std::size_t row = at + 1; row < size(); ++row)
      std::copy(r_[row] + row, r_[row] + size(), r_[row - 1] + row - 1);
    members_.erase(members_.begin() + static_cast<std::ptrdiff_t>(at));
    if (!rotate_in(spilt, 1, at)) forget();
  }

  /// Follows whole += sign v v'. If rounding would leave A indefinite, it forgets all members.
  void update(std::span<const Value> vector, Value sign) {
    std::vector<Value> own(size());
    for (std::size_t at = 0; at < size(); ++at) own[at] = vector[members_[at]];
    if (!rotate_in(own, sign, 0)) forget();
  }

  /// x <- A^-1 x
  void solve(std::span<double> x) const {
    solve_transposed(x);
    rescale(x.first(negatives_), -1);
    dispatch(set_, [this, x](auto bytes) {
      for (std::size_t row = x.size(); row-- > 0;) {
        const Value* const entries = r_[row] + row;
        x[row] =
            (x[row] - dense_dot<bytes()>(entries + 1, x.data() + row + 1, x.size() - row - 1)) / entries[0];
      }
    });
  }

 private:
  /// The rows that are factored together. They are a multiple of a strip, and stay in the second cache.
  static constexpr std::size_t block = 48;
  static constexpr std::size_t strips_in_cache = 3;  // So many strips of a block fill the first cache.

  [[nodiscard]] std::size_t size() const { return members_.size(); }

  static Value pivot(double square, double diagonal) {
    return static_cast<Value>(std::sqrt(std::max(square, least_ridge<Value> * std::abs(diagonal))));
  }

  void factor_in_place(Team& team, const Deadline& deadline) {
    std::vector<double> diagonal(size());
    for (std::size_t row = 0; row < size(); ++row) diagonal[row] = r_[row][row];
    Panel<Value> panel(r_.size());
    Range{0, size()}.in_chunks(block, [&](Range rows) {
      deadline.poll();
      const bool is_negative = rows.begin < negatives_;
      for (std::size_t row = rows.begin; row < rows.end && is_negative; ++row)
        std::transform(r_[row] + row, r_[row] + size(), r_[row] + row, std::negate{});
      factor_rows(diagonal, rows, rows);
      if (rows.end == size()) return;
      const Range rest{rows.end / strip<Value>, strips_for<Value>(size())};
      panel.resize(rows.size());
      each_thread(team, [&](std::size_t thread) {
        rest.part(thread, team.threads()).in_chunks(strips_in_cache, [&](Range strips) {
          factor_rows(diagonal, rows, strips.times(strip<Value>));
          for (std::size_t row = rows.begin; row < rows.end; ++row)
            panel.set(row - rows.begin, r_[row], strips);
        });
      });
      each_thread(team, [&](std::size_t thread) {
        panel.add_gram(r_, is_negative ? 1 : -1, rest, thread, team.threads(), set_);
      });
    });
  }

  /// Finishes some `columns` of a block of rows. Those on the diagonal must be the first.
  void factor_rows(Values diagonal, Range rows, Range columns) {
    dispatch(set_, [this, diagonal, rows, columns](auto /*bytes*/) {
      for (std::size_t row = rows.begin; row < rows.end; ++row) {
        Value* const entries = r_[row];
        for (std::size_t above = rows.begin; above < row; ++above) {
          const Value* const other = r_[above];
          const Value multiple = other[row];
          DSCOVR_INDEPENDENT
          for (std::size_t at = std::max(row, columns.begin); at < columns.end; ++at)
            entries[at] -= multiple * other[at];
        }
        if (columns.contains(row)) entries[row] = pivot(entries[row], diagonal[row]);
        const Value inverse = 1 / entries[row];
        for (std::size_t at = std::max(row + 1, columns.begin); at < columns.end; ++at)
          entries[at] *= inverse;
      }
    });
  }

  /// x <- R'^-1 x
  void solve_transposed(std::span<double> x) const {
    dispatch(set_, [this, x](auto /*bytes*/) {
      for (std::size_t row = 0; row < x.size(); ++row) {
        const Value* const entries = r_[row];
        const double solved = x[row] /= entries[row];
        const std::size_t end = x.size();
        DSCOVR_INDEPENDENT
        for (std::size_t at = row + 1; at < end; ++at) x[at] -= solved * entries[at];
      }
    });
  }

  /// R'R += sign x x' by plane rotations, where x is 0 before the `first` entry.
  bool rotate_in(std::span<Value> x, Value sign, std::size_t first) {
    return dispatch(set_, [=, this, end = size()](auto /*bytes*/) {
      for (std::size_t row = first; row < end; ++row) {
        Value* const entries = r_[row];
        const Value sine = x[row] / entries[row];
        const Value squared_cosine = 1 + sign * sine * sine;
        if (!(squared_cosine > least_ridge<Value> && std::isfinite(squared_cosine))) return false;
        const Value cosine = std::sqrt(squared_cosine);
        const Value inverse = 1 / cosine;
        entries[row] *= cosine;
        DSCOVR_INDEPENDENT
        for (std::size_t at = row + 1; at < end; ++at) {
          const Value entry = entries[at];
          entries[at] = (entry + sign * sine * x[at]) * inverse;
          x[at] = (x[at] - sine * entry) * inverse;
        }
      }
      return true;
    });
  }

  InstructionSet set_;
  SquareMatrix<Value> r_;
  std::vector<std::uint32_t> members_;
  std::size_t negatives_ = 0;
};

}  // namespace dscovr::detail
