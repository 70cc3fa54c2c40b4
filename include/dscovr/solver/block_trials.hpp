#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/design.hpp"
#include "dscovr/methods/dscovr/block_costs.hpp"
#include "dscovr/methods/dscovr/block_table.hpp"
#include "dscovr/methods/dscovr/default_grid.hpp"
#include "dscovr/methods/dscovr/granting.hpp"
#include "dscovr/solver/solve_prepared.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr::detail {

/// Fills a table of grids from at most six short runs. Every rank takes its decisions from the runs'
/// histories, which are the same on all.
class BlockTrials {
 public:
  using Solve = std::function<Result(const Options&)>;

  BlockTrials(const Design& design, Network& network, Options options, const BlockSearchOptions& search,
              Solve solve)
      : design_(design),
        network_(network),
        options_(std::move(options)),
        length_(search.passes),
        solve_(std::move(solve)),
        sizes_(design, network),
        workers_(total(network, static_cast<double>(std::min(network.workers(), design.x.rows())))) {
    validate(search, options_);
    const auto columns = static_cast<double>(design.columns.shard().all());
    const Grid centre = options_.blocks.value_or(default_grid(design, workers_));
    const double ranks_with_rows = total(network, design.x.rows() > 0 ? 1 : 0);
    ms_ = fitted(search.row_blocks.empty() ? ladder(centre.row_blocks, workers_) : search.row_blocks,
                 ranks_with_rows, design.all_rows);
    ns_ = fitted(search.column_blocks.empty() ? ladder(centre.column_blocks, 1) : search.column_blocks, 1,
                 std::max(columns, 1.0));
    for (const std::size_t m : ms_) {
      for (const std::size_t n : ns_) table_.grids.push_back({.grid = {m, n}});
    }
    table_.simulated = network.simulated();
  }

  /// Two runs on the diagonal show how passes fall, and two beside it tell m from n. The others go to
  /// whichever grid then looks best, for as long as the search stays cheap.
  BlockTable search() && {
    for (GridCost* cost : {&at(0.5, 0.5), &at(0, 0), &at(0.75, 0.25), &at(0.25, 0.75)}) attempt(*cost);
    for (int more = 0; more < 2 && affordable(); ++more) attempt(fastest());
    table_.best = std::ranges::min_element(table_.grids, {}, cautious_seconds)->grid;
    for (GridCost& cost : table_.grids) {
      if (!law_.known())
        cost.passes = cost.seconds = cost.traffic_bytes = std::numeric_limits<double>::infinity();
    }
    return std::move(table_);
  }

 private:
  static constexpr double budget = 0.12;  // of the time for a full run on every grid

  /// The least of many estimates is likely to be too low, so it must win by more than their usual error.
  static double cautious_seconds(const GridCost& cost) {
    constexpr double usual_error = 0.05;
    return cost.seconds * (cost.tried ? 1 : 1 + usual_error);
  }

  [[nodiscard]] bool affordable() const {
    double all = 0;
    for (const GridCost& cost : table_.grids) all += cost.seconds;
    return table_.seconds < budget * all;
  }

  /// Multiples of `unit`, so that workers get equally many row blocks.
  static std::vector<std::size_t> ladder(std::size_t centre, double unit) {
    std::vector<std::size_t> counts;
    for (const double factor : {0.25, 0.5, 1.0, 2.0, 4.0}) {
      const double units = std::clamp(std::round(factor * static_cast<double>(centre) / unit), 1.0, 1e12);
      counts.push_back(static_cast<std::size_t>(unit * units));
    }
    return counts;
  }

  static std::vector<std::size_t> fitted(std::vector<std::size_t> counts, double least, double most) {
    for (std::size_t& count : counts)
      count = std::clamp(count, static_cast<std::size_t>(least), static_cast<std::size_t>(most));
    sort_unique(counts);
    return counts;
  }

  GridCost& at(double down, double across) {
    const auto index = [](double part, std::size_t size) {
      return static_cast<std::size_t>(std::lround(part * static_cast<double>(size - 1)));
    };
    return table_.grids[index(down, ms_.size()) * ns_.size() + index(across, ns_.size())];
  }

  GridCost& fastest() { return *std::ranges::min_element(table_.grids, {}, &GridCost::seconds); }

  /// The non-zeros, N n dual steps, m d primal steps, m n visits, and waiting: a worker with few column
  /// blocks to draw from holds fewer at a time, and so hides less of their travel.
  [[nodiscard]] LinearCost::Terms time_terms(Grid grid) const {
    const auto m = static_cast<double>(grid.row_blocks);
    const auto n = static_cast<double>(grid.column_blocks);
    const Granting granting = plan_granting(network_, grid, static_cast<std::size_t>(std::min(m, workers_)),
                                            visit_seconds(design_, grid, 1, network_.costs()));
    const double busy = std::min({m, n, workers_});
    return {1 / busy, n / busy, m / busy, m * n / busy,
            is_apart(network_) ? m * n / busy * granting.idle_seconds : 0};
  }

  /// Checks, parameter blocks, and headers.
  [[nodiscard]] LinearCost::Terms traffic_terms(Grid grid) const {
    return {1, sizes_.used_columns(grid), static_cast<double>(grid.blocks())};
  }

  [[nodiscard]] Result run(Grid grid) const {
    Options options = options_;
    options.blocks = grid;
    double first = -1;
    options.callback = [&](const Progress& progress) {
      const bool stopped = options_.stop_requested && options_.stop_requested();
      require(!stopped && (!options_.callback || options_.callback(progress)),
              "the search for a grid was stopped");
      if (first < 0) first = progress.record.passes;
      const double made = progress.record.passes - first;
      return made < length_ * (progress.record.gap > 0.1 ? 5 : 1);
    };
    return solve_(options);
  }

  void attempt(GridCost& cost) {
    if (cost.tried) return;
    const Result result = run(cost.grid);
    require(result.blocks.has_value() || result.history.size() == 1, "only DSCOVR has a grid, and ",
            result.solver, " has none");
    const Record& first = result.history.front();
    const Record& last = result.history.back();
    const double made = std::max(last.passes - first.passes, 1.0);
    cost.tried = true;
    cost.converged = result.converged();
    cost.set_up_seconds = first.seconds;
    cost.seconds_per_pass = (last.seconds - first.seconds) / made;
    cost.passes = last.passes;
    cost.seconds = last.seconds;
    cost.traffic_bytes = last.traffic.bytes;
    table_.seconds += last.seconds;

    set_up_.observe(time_terms(cost.grid), cost.set_up_seconds);
    pass_.observe(time_terms(cost.grid), cost.seconds_per_pass);
    traffic_.observe(traffic_terms(cost.grid), last.traffic.bytes / last.passes);
    law_.observe(cost.grid, last.passes, passes_to_tolerance(result.history));
    for (GridCost& other : table_.grids) {
      other.memory_bytes = sizes_.bytes(other.grid, !result.solver.ends_with("svrg"));
      if (!other.converged) extrapolate(other, first.passes);
    }
  }

  void extrapolate(GridCost& cost, double set_up_passes) const {
    if (!cost.tried) {
      cost.set_up_seconds = set_up_(time_terms(cost.grid));
      cost.seconds_per_pass = pass_(time_terms(cost.grid));
    }
    cost.passes = std::max(law_(cost.grid), set_up_passes);
    cost.seconds = cost.set_up_seconds + (cost.passes - set_up_passes) * cost.seconds_per_pass;
    cost.traffic_bytes = cost.passes * traffic_(traffic_terms(cost.grid));
  }

  const Design& design_;
  const Network& network_;
  Options options_;
  double length_;
  Solve solve_;
  GridSizes sizes_;
  double workers_;
  std::vector<std::size_t> ms_;
  std::vector<std::size_t> ns_;
  BlockTable table_;
  LinearCost set_up_;
  LinearCost pass_;
  LinearCost traffic_;
  PassLaw law_;
};

}  // namespace dscovr::detail
