#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/kernel/responsive_weights.hpp"
#include "dscovr/methods/async_sdca/damped_columns.hpp"
#include "dscovr/methods/async_sdca/timetable.hpp"
#include "dscovr/methods/async_sdca/worker_columns.hpp"
#include "dscovr/methods/cluster/serving.hpp"
#include "dscovr/support/arena.hpp"

namespace dscovr::detail {

/// A worker's copy of the weights that its rows use.
///
/// The worker's own steps move the copy at once, as if w were linear in v. So the distance of a weight from
/// its *base*, the last value that its server sent, tells the change of v that the server has yet to hear of.
/// Rounding an update therefore loses nothing: the rest stays in that distance.
class WeightCopy {
 public:
  /// The columns that the worker has at one server.
  struct Link {
    std::uint32_t server = 0;
    Timetable table{};  ///< Of the worker's own numbers.
    std::vector<double> bases{};
    std::vector<std::uint32_t> offsets{};  ///< At the server, until it has been told.
    std::vector<std::uint32_t> centred{};  ///< The places in the table of the centred columns of level 0.
  };

  /// `loads` are of the rank's weights, and `places` of its columns.
  WeightCopy(const Objective& objective, const WorkerColumns& columns, std::size_t worker,
             std::span<const ColumnLoad> loads, std::span<const Place> places, std::size_t servers,
             bool is_linear)
      : columns_(columns),
        worker_(worker),
        outputs_(static_cast<std::uint32_t>(objective.outputs)),
        loads_(loads),
        weights_(arena_.zeros<ResponsiveWeight>(columns.count(worker) * outputs_)),
        links_(servers + 1) {
    arena_.trim();
    const auto for_each_linked = [&](const auto& body) {
      for (std::uint32_t own = 0; own < weights_.size(); ++own) {
        if (!is_used(own) || (is_linear && !load(own).is_served())) continue;
        const Place place = places[columns.held(worker, column_of(own))];
        body(links_[std::min<std::size_t>(place.block, servers)], own,
             (place.offset - column_of(own)) * outputs_ + own);
      }
    };
    for_each_linked([&](Link& link, std::uint32_t own, std::uint32_t /*offset*/) {
      ++link.table.counts[load(own).level];
    });
    std::vector<std::array<std::uint32_t, Timetable::levels>> next(links_.size());
    for (std::uint32_t server = 0; Link & link : links_) {
      std::exclusive_scan(link.table.counts.begin(), link.table.counts.end(), next[server].begin(), 0U);
      const std::size_t size = next[server].back() + link.table.counts.back();
      link = {server++,
              {link.table.counts, std::vector<std::uint32_t>(size), outputs_},
              std::vector<double>(size),
              std::vector<std::uint32_t>(size)};
    }
    for_each_linked([&](Link& link, std::uint32_t own, std::uint32_t offset) {
      const std::uint32_t at = next[link.server][load(own).level]++;
      link.table.places[at] = own;
      link.offsets[at] = offset;
      if (load(own).is_centred && load(own).level == 0) link.centred.push_back(at);
    });
    private_ = std::move(links_.back());
    links_.pop_back();
    std::erase_if(links_, [](const Link& link) { return link.bases.empty(); });
    std::vector<ColumnLoad> private_loads;
    private_loads.reserve(private_.bases.size());
    ServedPenalty private_penalty;
    for (const std::uint32_t own : private_.table.places) {
      private_loads.push_back(load(own));
      private_penalty.add(objective, held(own));
    }
    private_.offsets = sequence<std::uint32_t>(private_loads.size());
    private_columns_.emplace(objective, private_loads, std::move(private_penalty));
  }

  [[nodiscard]] std::span<ResponsiveWeight> weights() { return weights_; }
  [[nodiscard]] std::span<Link> links() { return links_; }
  [[nodiscard]] Link& link_to(std::uint32_t server) {
    return *std::ranges::lower_bound(links_, server, {}, &Link::server);
  }
  [[nodiscard]] const DampedColumns& private_columns() const { return *private_columns_; }

  /// The vectors are of the rank's columns.
  void restart(Values weights, Values gradient, Values centres, const Damping& damping) {
    for (std::size_t own = 0; own < weights_.size(); ++own) {
      if (is_used(own)) weights_[own] = {weights[held(own)], damping.response(load(own))};
    }
    for_each_base(*this, [&](std::size_t own, double& base) { base = weights_[own].weight; });
    for (std::size_t at = 0; const std::size_t own : private_.table.places)
      private_columns_->restart(at++, {gradient[held(own)], centres[held(own)]}, weights[held(own)], damping);
  }

  /// Returns the work done.
  double retune(const Damping& damping) {
    constexpr double work_of_weight = 8;  // It reads the load from far away, and divides twice.
    double work = 0;
    for_each_base(*this, [&](std::size_t own, double base) {
      auto& [weight, response] = weights_[own];
      const double next = damping.response(load(own));
      weight = base + (weight - base) * (next / response);
      response = next;
      work += work_of_weight;
    });
    private_columns_->retune(damping);
    return work;
  }

  /// Adds what no server knows of to the rank's vectors.
  void collect(std::span<double> gradient, std::span<double> centres, double lambda) const {
    for_each_base(*this, [&](std::size_t own, double base) { gradient[held(own)] += unsent(own, base); });
    for (std::size_t at = 0; const std::size_t own : private_.table.places) {
      const ColumnState state = private_columns_->state(at++);
      gradient[held(own)] += state.gradient;
      centres[held(own)] += state.centre;
    }
    for (std::size_t own = 0; own < weights_.size() && private_.bases.empty(); ++own) {
      if (is_used(own) && !load(own).is_served()) gradient[held(own)] -= lambda * weights_[own].weight;
    }
  }

  /// Writes the changes of v that are due at this sync.
  template <Scalar Wire>
  void pack(Link& link, std::uint64_t sync, std::span<Wire> update) const {
    link.table.for_each_run(sync, [&](Range listed, Range sent) {
      for (std::size_t at = listed.begin, to = sent.begin; at < listed.end; ++at, ++to) {
        const std::size_t own = link.table.places[at];
        update[to] = static_cast<Wire>(unsent(own, link.bases[at]));
        link.bases[at] -= update[to] * weights_[own].response;
      }
    });
  }

  /// The sum of a packed update over the columns whose common move is held back.
  template <Scalar Wire>
  [[nodiscard]] static double common_change(const Link& link, std::span<const Wire> update) {
    double sum = 0;
    for (const double change : update.first(link.table.counts[0])) sum += change;
    for (const std::uint32_t at : link.centred) sum -= update[at];
    return sum;
  }

  /// Takes in the server's answer to that, and keeps the steps made since.
  template <Scalar Wire>
  void unpack(Link& link, std::uint64_t sync, std::span<Wire> answer) {
    link.table.for_each_run(sync, [&](Range listed, Range sent) {
      for (std::size_t at = listed.begin, from = sent.begin; at < listed.end; ++at, ++from) {
        double& weight = weights_[link.table.places[at]].weight;
        weight = answer[from] + (weight - std::exchange(link.bases[at], answer[from]));
      }
    });
  }

  /// Where w is not linear in v, the worker serves its private columns itself. Returns the work done.
  double sync_private(std::uint64_t sync) {
    std::vector<double> values(private_.table.due(sync));
    pack<double>(private_, sync, values);
    private_.table.for_each_run(sync, [&](Range listed, Range sent) {
      private_columns_->update<double>(view(private_.offsets, listed), view(values, sent));
    });
    unpack<double>(private_, sync, values);
    return (2 + private_columns_->update_work()) * static_cast<double>(values.size());
  }

 private:
  // `own` counts the worker's weights.
  [[nodiscard]] std::uint32_t column_of(std::size_t own) const {
    return outputs_ == 1 ? static_cast<std::uint32_t>(own) : static_cast<std::uint32_t>(own) / outputs_;
  }
  [[nodiscard]] bool is_used(std::size_t own) const { return columns_.is_used(worker_, column_of(own)); }
  [[nodiscard]] std::size_t held(std::size_t own) const {
    return (columns_.held(worker_, column_of(own)) - column_of(own)) * outputs_ + own;
  }
  [[nodiscard]] ColumnLoad load(std::size_t own) const { return loads_[held(own)]; }
  [[nodiscard]] double unsent(std::size_t own, double base) const {
    return (base - weights_[own].weight) / weights_[own].response;
  }

  template <std::convertible_to<const WeightCopy&> Self, std::invocable<std::size_t, double&> Body>
  static void for_each_base(Self& self, const Body& body) {
    const auto visit = [&](auto& link) {
      for (std::size_t at = 0; at < link.bases.size(); ++at) body(link.table.places[at], link.bases[at]);
    };
    std::ranges::for_each(self.links_, visit);
    visit(self.private_);
  }

  const WorkerColumns& columns_;
  std::size_t worker_;
  std::uint32_t outputs_;
  std::span<const ColumnLoad> loads_;
  Arena arena_;  // Rows read the weights at random, which is much faster on huge pages.
  std::span<ResponsiveWeight> weights_;
  std::vector<Link> links_;  // to the servers that have any of its columns, in their order
  Link private_;             // empty if w is linear in v, since the copy is then exact
  std::optional<DampedColumns> private_columns_;
};

}  // namespace dscovr::detail
