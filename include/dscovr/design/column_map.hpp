#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/centring.hpp"
#include "dscovr/design/lone_columns.hpp"
#include "dscovr/design/renumbering.hpp"
#include "dscovr/design/survey.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/problem/options.hpp"
#include "dscovr/problem/penalty.hpp"
#include "dscovr/problem/result.hpp"
#include "dscovr/support/double_double.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// The ascending numbers that a rank's columns have in the whole problem, or nothing if all ranks have the
/// same columns.
using ColumnIds = std::optional<std::span<const std::uint64_t>>;

/// How the columns that the methods see derive from the caller's. Where it pays, empty columns are left out
/// and lone ones are folded. Further, groups are made consecutive, and an intercept becomes a last, constant
/// column. With an intercept, mostly filled columns are also centred: that changes no weight, and keeps a
/// column with a large mean from mimicking the constant one.
class ColumnMap {
 public:
  /// Whether lone columns may be folded under regularizers of this kind, unless the caller gives factors.
  static bool may_fold(const Penalty& penalty) {
    const auto net = penalty.as_elastic_net();
    return net && net->l1() == 0 && net->l2() > 0 && !penalty.knows_columns() && !penalty.has_own_factors();
  }

  /// The workers will take the rows in the given `order`.
  ColumnMap(const PagedMatrix& x, ColumnIds ids, const Penalty& penalty, const Options& options,
            std::span<const std::size_t> order, Team& team)
      : callers_(x.columns()),
        penalised_(x.columns()),
        shard_(callers_),
        has_own_columns_(ids && team.ranks() > 1),
        mapped_(x) {
    const bool folds =
        may_fold(penalty) &&
        (has_own_columns_ ? total(team, static_cast<double>(options.penalty_factors.size())) == 0
                          : options.penalty_factors.empty());
    const auto is_wide = [&](std::size_t columns) {
      return static_cast<double>(columns) >
             total(team, static_cast<double>(x.nonzeros())) / nonzeros_per_column_worth_a_look;
    };
    if (has_own_columns_) {
      require(!penalty.groups(), "a regularizer with groups needs every column on every rank");
      share_out(x, *ids, options.intercept, team);
      if (!shard_.is_whole() && folds && is_wide(shard_.all())) fold_lone_columns(team);
    } else if (const auto groups = penalty.groups()) {
      require(groups->size() == callers_, "the regularizer has groups for ", groups->size(),
              " columns, but X has ", callers_);
      sources_ = sequence<std::uint32_t>(callers_);
      std::sort(sources_.begin(), sources_.end(), [&](std::uint32_t a, std::uint32_t b) {
        return std::pair{(*groups)[a], a} < std::pair{(*groups)[b], b};
      });
      for (const std::uint32_t column : sources_) groups_.push_back((*groups)[column]);
      renumbers_ = !std::is_sorted(sources_.begin(), sources_.end());
      if (renumbers_) mapped_ = in_order_of_groups(x, team);
    } else if (penalty.ignores_empty_columns() && is_wide(callers_)) {
      if (folds && team.ranks() == 1) fold_lone_columns(team);
      if (auto kept = lone_ ? std::nullopt : columns_worth_keeping(x, team)) {
        sources_ = *std::move(kept);
        renumbers_ = true;
        shard_ = ColumnShard(penalised_ = sources_.size());
        mapped_ = on_columns(x, sources_, team);
      }
      sweeps_ += 1;
    }
    if (!renumbers_) sources_ = {};
    if (has_own_columns_ ? largest(team, renumbers_ ? 1 : 0) > 0 : renumbers_) sweeps_ += 1;
    if (team.simulated() && team.workers() > 1 && !penalty.groups() &&
        penalised_ > ColumnShard::few_columns) {
      const auto footprint_of = [&](const PagedMatrix& rows) {
        return Footprint(rows.in_memory(), order, even_cuts(rows, team.workers(), order));
      };
      const Footprint footprint = footprint_of(mapped_);
      ColumnShard::charge_numbering(team, lone_ ? footprint_of(x) : footprint);
      shard_.simulate(footprint);
    }
    if (options.intercept) add_intercept(team);
  }

  /// Of a problem on some of another's columns, for which it stands as the caller. If `centring` has a
  /// constant, the shard has that column last.
  ColumnMap(ColumnShard shard, std::vector<std::size_t> groups, Centring centring)
      : callers_(shard.held() - (centring.constant != 0 ? 1 : 0)),
        penalised_(callers_),
        shard_(std::move(shard)),
        has_own_columns_(false),
        groups_(std::move(groups)),
        centred_(centring.centred),
        centring_(std::move(centring)) {}

  /// X in the new columns, with its rows in the given `order`, or if that is empty in their own. It can be
  /// taken once.
  [[nodiscard]] DesignMatrix take_matrix(std::span<const std::size_t> order, InstructionSet set) {
    const auto take = [&](PagedMatrix& rows) {
      const PagedMatrix taken = std::exchange(rows, {});
      return order.empty() ? taken : taken.in_memory().select(order);
    };
    return DesignMatrix(take(mapped_), centring_, set,
                        uncentred_ ? std::optional(take(*uncentred_)) : std::nullopt);
  }
  [[nodiscard]] const ColumnShard& shard() const { return shard_; }
  [[nodiscard]] bool has_intercept() const { return centring_.constant != 0; }
  /// The columns before the intercept's.
  [[nodiscard]] std::size_t penalised() const { return penalised_; }
  [[nodiscard]] Penalty::Groups groups() const { return groups_; }
  /// How often the data was read.
  [[nodiscard]] double sweeps() const { return sweeps_; }

  /// All columns that are centred, whether in the stored rows or in each product.
  [[nodiscard]] std::span<const Centred> centred() const { return centred_; }
  /// Whether the stored rows are a centred copy, which has rounded them.
  [[nodiscard]] bool stores_centred_rows() const { return uncentred_.has_value(); }

  [[nodiscard]] bool is_folded() const { return lone_.has_value(); }
  /// The value in the intercept's column.
  [[nodiscard]] double constant() const { return centring_.constant; }

  /// The caller's intercept at these weights, less the labels' offset. With `outputs` scores, it is number k.
  [[nodiscard]] DoubleDouble intercept(const PreciseVector& weights, std::size_t k = 0,
                                       std::size_t outputs = 1) const {
    if (!has_intercept()) return {};
    DoubleDouble sum = weights[penalised_ * outputs + k] * constant();
    for (const auto& [column, mean] : centred_) {
      if (weights.high[column * outputs + k] != 0) sum = sum - weights[column * outputs + k] * mean;
    }
    return sum;
  }

  /// The entries for the penalised columns, given `outputs` for each of the caller's. It is collective.
  [[nodiscard]] std::vector<double> from_caller(Values by_column, std::size_t outputs, Team& team) const {
    std::vector<double> own(penalised_ * outputs);
    for_each_source(outputs, [&](std::size_t at, std::size_t callers) { own[at] = by_column[callers]; });
    for_each_folded(outputs, team, [&](std::size_t at, std::size_t callers, double share) {
      own[at] += share * by_column[callers];
    });
    if (has_own_columns_) agree_on(own, outputs, team);
    return own;
  }

  /// It is collective.
  [[nodiscard]] std::vector<double> from_caller(const State& state, double label_offset, std::size_t outputs,
                                                Team& team) const {
    require(static_cast<std::size_t>(state.weights.size()) == callers_ * outputs, "the warm start has ",
            state.weights.size(), " weights, but X has ", callers_, " columns");
    std::vector<double> intercepts = outputs == 1 ? std::vector{state.intercept} : state.intercepts;
    require(intercepts.empty() || intercepts.size() == outputs, "the warm start has ", intercepts.size(),
            " intercepts for ", outputs, " scores");
    require(all_finite(view(state.weights)) && all_finite(intercepts), "the warm start is not finite");
    return with_intercepts(from_caller(view(state.weights), outputs, team), std::move(intercepts),
                           label_offset, outputs);
  }

  /// Completes the penalised weights by those that give the caller's `intercepts`, which are 0 if there are
  /// none.
  [[nodiscard]] std::vector<double> with_intercepts(std::vector<double> weights,
                                                    std::vector<double> intercepts, double label_offset,
                                                    std::size_t outputs) const {
    if (!has_intercept()) return weights;
    intercepts.resize(outputs);
    weights.resize(weights.size() + outputs);
    const PreciseVector without(weights);
    for (std::size_t k = 0; k < outputs; ++k)
      weights[penalised_ * outputs + k] =
          (exact_sum(intercepts[k], -label_offset) - intercept(without, k, outputs)).high / constant();
    return weights;
  }

  /// The columns that were left out get 0.
  [[nodiscard]] State to_caller(std::span<const double> weights, double label_offset, std::size_t outputs,
                                Team& team) const {
    State state{Eigen::VectorXd(static_cast<Eigen::Index>(callers_ * outputs))};
    std::fill_n(state.weights.data(), callers_ * outputs, 0.0);
    for_each_source(
        outputs, [&](std::size_t at, std::size_t callers) { state.weights.data()[callers] = weights[at]; });
    for_each_folded(outputs, team, [&](std::size_t at, std::size_t callers, double share) {
      state.weights.data()[callers] = share * weights[at];
    });
    if (outputs > 1) state.intercepts.resize(outputs);
    if (!has_intercept()) return state;
    const PreciseVector precise(weights);
    for (std::size_t k = 0; k < outputs; ++k)
      (outputs > 1 ? state.intercepts[k] : state.intercept) =
          (intercept(precise, k, outputs) + label_offset).high;
    return state;
  }

 private:
  /// With more non-zeros than this for each column, empty columns would cost less than looking for them.
  static constexpr double nonzeros_per_column_worth_a_look = 16;
  /// The constant column has at least this part of a row's squared norm, or dual steps would hardly move it.
  static constexpr double least_share_of_constant = 0.05;

  /// Of a squared mean over a variance. Beyond it, the means are taken out of a copy, since taking them out
  /// of every product would cost too many digits.
  static constexpr double most_cancellation = 1e3;
  /// The source of a column that is folded, or that the caller has only on other ranks.
  static constexpr std::uint32_t elsewhere = std::numeric_limits<std::uint32_t>::max();

  /// Calls `body` with each weight's place here and among the caller's, when each column has `outputs`.
  template <std::invocable<std::size_t, std::size_t> Body>
  void for_each_source(std::size_t outputs, const Body& body) const {
    for (std::size_t column = 0; column < penalised_; ++column) {
      const std::size_t source = renumbers_ ? sources_[column] : column;
      for (std::size_t k = 0; k < outputs && source != elsewhere; ++k)
        body(column * outputs + k, source * outputs + k);
    }
  }

  /// The same for each lone weight, with its share of the folded one.
  template <std::invocable<std::size_t, std::size_t, double> Body>
  void for_each_folded(std::size_t outputs, Team& team, const Body& body) const {
    if (!lone_) return;
    lone_->for_each_share(team, [&](std::size_t column, std::size_t source, double share) {
      for (std::size_t k = 0; k < outputs; ++k)
        body(column * outputs + k, unfolded_source(source) * outputs + k, share);
    });
  }

  /// It is collective. Ranks fold all or none, since their rows must have one precision.
  void fold_lone_columns(Team& team) {
    constexpr std::size_t columns_in_cache = 1 << 17;  // Their weights fill the second cache.
    if (shard_.all() <= columns_in_cache ||
        total(team, mapped_.is_in_memory() && (has_own_columns_ || bitmap_fits(mapped_)) ? 0 : 1) > 0)
      return;
    lone_ = LoneColumns::find(mapped_.in_memory(), team, shard_.held_elsewhere());
    sweeps_ += 1;
    // Finding them reads the rows twice. Folding reads and copies them, and unfolding reads them again.
    team.charge((lone_ ? 5 : 2) * static_cast<double>(mapped_.nonzeros()) /
                static_cast<double>(team.workers()));
    if (!lone_) return;

    unfolded_sources_ = std::exchange(sources_, lone_->shared());
    penalised_ = lone_->columns();
    if (has_own_columns_) {
      shard_ = shard_.restricted_to(team, sources_);
      shard_.append_private(team, penalised_ - sources_.size());
      for (std::uint32_t& column : common_)
        column = static_cast<std::uint32_t>(std::ranges::lower_bound(sources_, column) - sources_.begin());
    } else {
      shard_ = ColumnShard(penalised_);
    }
    for (std::uint32_t& source : sources_) source = unfolded_source(source);
    sources_.resize(penalised_, elsewhere);
    renumbers_ = true;
    mapped_ = lone_->folded(team);
  }

  [[nodiscard]] std::uint32_t unfolded_source(std::size_t column) const {
    return unfolded_sources_.empty() ? static_cast<std::uint32_t>(column) : unfolded_sources_[column];
  }

  /// Gives each column's holders the mean of the weights that their callers have given.
  void agree_on(std::vector<double>& weights, std::size_t outputs, Team& team) const {
    std::vector<double> givers(shard_.held() * outputs);
    for_each_source(outputs, [&](std::size_t at, std::size_t /*callers*/) { givers[at] = 1; });
    weights.resize(givers.size());
    shard_.add_up(team, givers, outputs);
    shard_.add_up(team, weights, outputs);
    weights.resize(penalised_ * outputs);
    for (std::size_t at = 0; at < weights.size(); ++at) weights[at] /= std::max(givers[at], 1.0);
  }

  /// A rank keeps its own columns, unless there are few in all. Centring fills a column, so all ranks hold
  /// those that may be centred.
  void share_out(const PagedMatrix& x, std::span<const std::uint64_t> ids, bool intercept, Team& team) {
    std::vector<std::uint64_t> wider;
    const bool each_has_few = largest(team, static_cast<double>(ids.size())) <= ColumnShard::few_columns;
    if (each_has_few) wider = unite(team, std::vector(ids.begin(), ids.end()), ColumnShard::few_columns);
    const bool whole = each_has_few && wider.size() <= ColumnShard::few_columns;
    if (!whole) wider.clear();
    if (!whole && intercept) {
      std::vector<std::uint64_t> filled;
      for (const std::uint32_t column : mostly_filled_columns(x)) filled.push_back(ids[column]);
      filled = unite(team, std::move(filled));
      std::ranges::set_union(ids, filled, std::back_inserter(wider));
      common_ = places_among(wider, filled);
      sweeps_ += 1;
    }
    renumbers_ = wider.size() > ids.size();
    shard_ = whole ? ColumnShard(wider.size()) : ColumnShard(team, renumbers_ ? wider : ids);
    penalised_ = shard_.held();
    if (!renumbers_) return;
    sources_.assign(penalised_, elsewhere);
    const std::vector<std::uint32_t> targets = places_among(wider, ids);
    for (std::uint32_t source = 0; source < targets.size(); ++source) sources_[targets[source]] = source;
    mapped_ = renumbered(x, penalised_, team, [targets](std::uint32_t source) { return targets[source]; });
  }

  [[nodiscard]] PagedMatrix in_order_of_groups(const PagedMatrix& x, Team& team) const {
    std::vector<std::uint32_t> targets(callers_);
    for (std::uint32_t column = 0; column < callers_; ++column) targets[sources_[column]] = column;
    return x.transformed(team, [targets](const Matrix& page, Team& /*threads*/) {
      return with_columns_permuted(page, targets);
    });
  }

  /// Any means leave the problem as it is, so those of a sample serve.
  void add_intercept(Team& team) {
    const double all_rows = total(team, static_cast<double>(mapped_.rows()));
    const std::size_t stride = coarse_stride(all_rows, total(team, static_cast<double>(mapped_.nonzeros())));
    const double rows =
        total(team, std::ceil(static_cast<double>(mapped_.rows()) / static_cast<double>(stride)));
    sweeps_ += 1 / static_cast<double>(stride);
    // Sums about a value of each column keep their digits, however large its mean.
    const std::vector<double> origins = first_row_values(mapped_, shard_, team);
    const ColumnSums sums(DesignMatrix(mapped_), shard_, team, stride, origins);
    double strongest = 0;
    double row_norm = 0;
    double largest_constant = 0;  // as a square
    bool is_far = false;
    for (std::uint32_t column = 0; column < penalised_; ++column) {
      if (sums.count(column) == 0) continue;
      const double zeros = rows - sums.count(column);
      const double origin = origins[column];
      const double shift = (sums.sum(column) - zeros * origin) / rows;
      const double mean = origin + shift;
      const bool centres = zeros <= rows / 2 && mean != 0 &&
                           (shard_.is_whole() || std::ranges::binary_search(common_, column));
      if (centres) centred_.push_back({column, mean});
      const double variance = (sums.squares(column) + zeros * origin * origin) / rows - shift * shift;
      const double mean_square = std::max(variance, 0.0) + (centres ? 0 : mean * mean);
      strongest = std::max(strongest, mean_square);
      if (shard_.owns(column)) row_norm += mean_square;
      if (!centres) continue;
      if (variance == 0) largest_constant = std::max(largest_constant, mean * mean);
      is_far = is_far || (variance != 0 && mean * mean > most_cancellation * variance);
    }
    // As strong as the strongest column, so the intercept is neither the slowest direction nor the fastest.
    // A power of two is exact in either precision.
    const double square =
        std::max(shard_.largest(team, strongest), least_share_of_constant * shard_.total(team, row_norm));
    centring_ = {centred_, square > negligible_square ? std::exp2(std::round(std::log2(square) / 2)) : 1};
    if (is_far || largest_constant > most_cancellation * square) {
      uncentred_ = mapped_;
      mapped_ = DesignMatrix(mapped_, {std::exchange(centring_.centred, {})}).written_out();
      sweeps_ += 1;
    }
    shard_.append_common(team);
  }

  std::size_t callers_;
  std::size_t penalised_;
  ColumnShard shard_;
  bool has_own_columns_;
  bool renumbers_ = false;
  std::vector<std::uint32_t> sources_;
  std::vector<std::uint32_t> common_;  // of a spread shard: those that every rank holds, and may centre
  std::optional<LoneColumns> lone_;
  std::vector<std::uint32_t> unfolded_sources_;  // as they were before the folding, if there were any
  std::vector<std::size_t> groups_;
  std::vector<Centred> centred_;
  Centring centring_;
  double sweeps_ = 0;
  PagedMatrix mapped_;
  std::optional<PagedMatrix> uncentred_;
};

}  // namespace dscovr::detail
