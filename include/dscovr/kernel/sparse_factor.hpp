#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/cholesky.hpp"

namespace dscovr::detail {

/// The factors L D L' of a sparse quasi-definite matrix: one that is positive definite on the nodes with a
/// positive diagonal, and negative definite on the others. Any order of elimination then works (Vanderbei,
/// 1995). The nodes of least degree go first, and the *core* that they leave is factored as a dense matrix.
class SparseFactor {
 public:
  /// The `hubs` will have so many entries that they belong to the core.
  SparseFactor(std::vector<double> diagonal, std::span<const std::uint32_t> hubs)
      : pivots_(std::move(diagonal)),
        edges_(pivots_.size()),
        places_(pivots_.size(), sparse),
        hubs_(hubs.size()),
        among_hubs_(hubs_ * hubs_),
        slots_(pivots_.size()),
        core_(hubs.begin(), hubs.end()) {
    for (std::uint32_t place = 0; place < hubs.size(); ++place) places_[hubs[place]] = place;
  }

  /// Adds to an entry off the diagonal, and to its mirror image.
  void add(std::uint32_t a, std::uint32_t b, double value) {
    work_ += is_hub(a) && is_hub(b) ? 2 : edge_work;
    if (is_hub(a) && is_hub(b)) among_hubs_[places_[a] * hubs_ + places_[b]] += value;
    if (!is_hub(a)) edges_[a].push_back({b, value});
    if (!is_hub(b)) edges_[b].push_back({a, value});
  }

  /// Eliminates nodes for as long as that is cheaper than leaving them to the core, and returns the core's
  /// size.
  std::size_t eliminate_sparse_nodes() {
    // A sparse update costs this many of a dense factorisation, in which a node costs half of the core's
    // square.
    constexpr double sparse_update = 150;
    constexpr std::size_t most_degree = 48;
    std::vector<std::uint32_t> left;
    for (std::uint32_t node = 0; node < places_.size(); ++node) {
      if (!is_hub(node)) left.push_back(node);
    }
    for (std::size_t degree = 1; !left.empty() && degree <= most_degree;) {
      const std::size_t before = left.size();
      std::erase_if(
          left, [&](std::uint32_t node) { return merge_edges(node) <= degree && (eliminate(node), true); });
      if (before - left.size() > before / 8) continue;
      degree += 1 + degree / 2;
      if (sparse_update * std::pow(degree, 2) > std::pow(left.size() + hubs_, 2) && degree > 4) break;
    }
    core_.insert(core_.end(), left.begin(), left.end());
    return core_.size();
  }

  /// It follows `eliminate_sparse_nodes`, and polls the deadline.
  void factor_core(InstructionSet set, Team& team, const Deadline& deadline) {
    const auto is_negative = [&](std::uint32_t node) { return pivots_[node] < 0; };
    const std::size_t negatives = static_cast<std::size_t>(std::ranges::count_if(core_, is_negative));
    const std::size_t first_positive = Cholesky<double>::whole_blocks(negatives);
    core_size_ = first_positive + core_.size() - negatives;
    SquareMatrix<double> matrix(core_size_);
    for (std::size_t at = negatives; at < first_positive; ++at) matrix[at][at] = -1;
    std::array<std::size_t, 2> next{first_positive, 0};
    for (const std::uint32_t node : core_) {
      slots_[node] = static_cast<std::uint32_t>(next[is_negative(node) ? 1 : 0]++);
      matrix[slots_[node]][slots_[node]] = pivots_[node];
    }
    const auto add_entry = [&](std::uint32_t a, std::uint32_t b, double value) {
      matrix[std::min(slots_[a], slots_[b])][std::max(slots_[a], slots_[b])] += value;
    };
    for (std::size_t at = 0; at < among_hubs_.size(); ++at)
      add_entry(core_[at / hubs_], core_[at % hubs_], among_hubs_[at]);
    for (const std::uint32_t node : core_) {
      for (const auto [other, value] : edges_[node]) {
        if (is_hub(other) || (places_[other] == sparse && node < other)) add_entry(node, other, value);
      }
    }
    edges_ = {};
    dense_.emplace(std::move(matrix), first_positive, set, team, deadline);
  }

  /// x <- A^-1 x
  void solve(std::span<double> x) const {
    for (std::size_t turn = 0; turn < order_.size(); ++turn) {
      const double own = x[order_[turn]];
      for (const auto [other, multiplier] : multipliers_of(turn)) x[other] -= multiplier * own;
    }
    std::vector<double> of_core(core_size_);
    for (const std::uint32_t node : core_) of_core[slots_[node]] = x[node];
    dense_->solve(of_core);
    for (const std::uint32_t node : core_) x[node] = of_core[slots_[node]];
    for (std::size_t turn = order_.size(); turn-- > 0;) {
      double own = x[order_[turn]] / pivots_[order_[turn]];
      for (const auto [other, multiplier] : multipliers_of(turn)) own -= multiplier * x[other];
      x[order_[turn]] = own;
    }
  }

  /// Of the sparse eliminations, in non-zeros of a product by sparse rows.
  [[nodiscard]] double eliminating_work() const { return work_; }

  /// Of a solve, in the same unit.
  [[nodiscard]] double solving_work() const {
    return static_cast<double>(2 * multipliers_.size() + 8 * order_.size()) +
           static_cast<double>(core_size_ * core_size_) / 3;
  }

 private:
  static constexpr std::uint32_t sparse = std::numeric_limits<std::uint32_t>::max();
  static constexpr std::uint32_t eliminated = sparse - 1;

  static constexpr double edge_work = 80;  // An edge is appended at two far places, and merged later.

  struct Edge {
    std::uint32_t other;
    double value;
  };

  [[nodiscard]] bool is_hub(std::uint32_t node) const { return places_[node] < eliminated; }

  [[nodiscard]] std::span<const Edge> multipliers_of(std::size_t turn) const {
    return view(multipliers_, {starts_[turn], starts_[turn + 1]});
  }

  /// Updates are only appended to a node's edges. This adds them up, and returns its degree without the hubs.
  std::size_t merge_edges(std::uint32_t node) {
    std::vector<Edge>& edges = edges_[node];
    std::uint32_t count = 0;
    std::size_t degree = 0;
    for (const Edge edge : edges) {
      if (places_[edge.other] == eliminated) continue;
      std::uint32_t& slot = slots_[edge.other];
      if (slot < count && edges[slot].other == edge.other) {
        edges[slot].value += edge.value;
      } else {
        edges[slot = count++] = edge;
        degree += is_hub(edge.other) ? 0 : 1;
      }
    }
    edges.resize(count);
    return degree;
  }

  void eliminate(std::uint32_t node) {
    const std::vector<Edge> edges = std::move(edges_[node]);
    places_[node] = eliminated;
    for (std::size_t at = 0; at < edges.size(); ++at) {
      const auto [other, value] = edges[at];
      const double multiplier = multipliers_.emplace_back(Edge{other, value / pivots_[node]}).value;
      // Rounding must not take a pivot across 0.
      const double sign = std::copysign(1.0, pivots_[other]);
      pivots_[other] = sign * std::max(sign * (pivots_[other] - multiplier * value),
                                       16 * unit_roundoff * std::abs(pivots_[other]));
      for (const Edge earlier : view(edges, {0, at})) add(other, earlier.other, -multiplier * earlier.value);
    }
    order_.push_back(node);
    starts_.push_back(multipliers_.size());
  }

  std::vector<double> pivots_;
  std::vector<std::vector<Edge>> edges_;  // A hub keeps none.
  std::vector<std::uint32_t> places_;     // A hub has its number here, and any other node its state.
  std::size_t hubs_;
  std::vector<double> among_hubs_;    // An entry is the sum of its two places here.
  std::vector<std::uint32_t> slots_;  // It is scratch for merging, and at last has the places in the core.
  std::vector<std::uint32_t> core_;
  std::size_t core_size_ = 0;  // It includes some padding.
  std::optional<Cholesky<double>> dense_;
  std::vector<std::uint32_t> order_;
  std::vector<std::size_t> starts_{0};
  std::vector<Edge> multipliers_;
  double work_ = 0;
};

}  // namespace dscovr::detail
