#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "dscovr/design/moving_weights.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail {

/// Weights with a response each, which threads share. A batch of coordinate steps first only reads them. Each
/// thread then moves its own run of the columns, in a fixed order. So there is no race and no copy, and the
/// reads of neighbouring rows overlap.
class BatchedWeights {
 public:
  /// One thread's steps, which are `MovingWeights`.
  struct Steps {
    static constexpr double added_stiffness = 0;

    BatchedWeights* shared;
    std::size_t thread;
    std::size_t batch;  ///< A thread that works alone applies its moves whenever it has so many.

    template <std::size_t Bytes, Scalar Value>
    [[nodiscard, gnu::always_inline]] Aim aim_at(const Row<Value>& row, RowSizes /*sizes*/,
                                                 const Row<Value>& next) const {
      if (shared->misses_cache_) prefetch_weights(next, shared->weights_.data());
      const Aim aimed = aim(row, shared->weights_.data());
      return {aimed.score + shared->common_.score, aimed.response + shared->common_.response};
    }

    template <Scalar Value>
    [[gnu::always_inline]] void move(const Row<Value>& row, RowSizes /*sizes*/, double factor,
                                     const Row<Value>& /*next*/) const {
      if (shared->defer(thread, row, factor) < batch) return;
      shared->apply(0);
      shared->end_batch();
    }
  };

  /// It needs `share_out` before its first step.
  explicit BatchedWeights(const DesignMatrix& x)
      : centring_(x.centring()),
        weights_(arena_.zeros<ResponsiveWeight>(x.columns())),
        misses_cache_(x.columns() > columns_in_cache) {
    arena_.trim();
  }

  /// From now on, thread k moves the columns from cut k to cut k + 1. No step may be waiting.
  void share_out(std::vector<std::uint32_t> cuts) {
    cuts_ = std::move(cuts);
    lists_.resize(threads() * threads());
  }

  [[nodiscard]] std::size_t threads() const { return cuts_.size() - 1; }
  /// After changing them, call `end_batch`.
  [[nodiscard]] std::span<ResponsiveWeight> weights() const { return weights_; }

  [[nodiscard]] Steps steps(std::size_t thread, std::size_t batch = std::numeric_limits<std::size_t>::max()) {
    return {this, thread, batch};
  }

  /// Moves one thread's columns by the steps of all. Threads may call it at once.
  void apply(std::size_t thread) {
    for (std::size_t source = 0; source < threads(); ++source)
      std::apply([this](auto&... moves) { (this->apply_moves(moves), ...); },
                 lists_[source * threads() + thread].moves);
  }

  /// A waiting move has a view of its row. So pages that a thread has left are kept to the end of the batch,
  /// which a thread that works alone can bring about at once.
  void finish_with(std::vector<Window::Page> pages, std::size_t thread) {
    lists_[thread * threads()].left_pages.push_back(std::move(pages));
    if (threads() > 1) return;
    apply(0);
    end_batch();
  }

  /// Moves the intercept and the centred columns, which every row has.
  void end_batch() {
    for (List& list : lists_) list.left_pages.clear();
    double sum = 0;
    for (std::size_t source = 0; source < threads(); ++source)
      sum += std::exchange(lists_[source * threads()].factors, 0);
    common_ = {};
    const auto add = [&](ResponsiveWeight& moved, double value) {
      moved.weight += sum * value * moved.response;
      common_.score += value * moved.weight;
    };
    for (const auto& [column, mean] : centring_.centred) add(weights_[column], -mean);
    if (centring_.constant == 0) return;
    add(weights_.back(), centring_.constant);
    common_.response = centring_.constant * centring_.constant * weights_.back().response;
  }

 private:
  static constexpr std::size_t columns_in_cache = 1 << 15;  // They fill half a megabyte.

  template <Scalar Value>
  struct Move {
    Row<Value> entries;
    double factor;
  };

  /// The moves that one thread has for another's columns. It has a cache line of its own.
  struct alignas(64) List {
    std::tuple<std::vector<Move<float>>, std::vector<Move<double>>> moves;
    double factors = 0;  ///< A thread's first list has their sum.
    std::vector<std::vector<Window::Page>> left_pages;
  };

  /// Returns the number of the thread's steps that wait.
  template <Scalar Value>
  [[gnu::always_inline]] std::size_t defer(std::size_t thread, Row<Value> row, double factor) {
    List* const lists = &lists_[thread * threads()];
    lists[0].factors += factor;
    for (std::size_t owner = 0; owner < threads(); ++owner) {
      const std::uint32_t size = owner + 1 < threads() ? entries_before(row, cuts_[owner + 1]) : row.size;
      Move<Value>& move = std::get<std::vector<Move<Value>>>(lists[owner].moves).emplace_back();
      move.entries = {row.columns, row.values, size};
      move.factor = factor;
      row = {row.columns + size, row.values + size, row.size - size};
    }
    return std::get<std::vector<Move<Value>>>(lists[0].moves).size();
  }

  template <Scalar Value>
  void apply_moves(std::vector<Move<Value>>& moves) {
    constexpr std::size_t distance = 8;
    for (std::size_t at = 0; at < moves.size(); ++at) {
      if (threads() > 1) prefetch(moves[std::min(at + distance, moves.size() - 1)].entries);
      respond(moves[at].entries, moves[at].factor, weights_.data(), moves[at].entries);
    }
    moves.clear();
  }

  const Centring& centring_;
  std::vector<std::uint32_t> cuts_;
  Arena arena_;  // Rows read the weights at random, which is faster on huge pages.
  std::span<ResponsiveWeight> weights_;
  bool misses_cache_;
  std::vector<List> lists_;
  Aim common_{};  // Every row has this beside its stored entries.
};

}  // namespace dscovr::detail
