#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/methods/async_sdca/pacer.hpp"
#include "dscovr/methods/async_sdca/slow_directions.hpp"
#include "dscovr/methods/async_sdca/worker.hpp"
#include "dscovr/methods/cluster/place_roles.hpp"

namespace dscovr::detail {

/// A server of asynchronous SDCA. It answers each update at once, in whatever order they come.
struct AscentServer {
  DampedColumns columns;
  std::vector<Timetable> tables;                                            ///< Of each worker.
  std::vector<double> common_changes = std::vector<double>(tables.size());  ///< The last of each worker.
  double shift = 0;  ///< It undoes a part of the heavy columns' common move.
  double shift_per_change = 0;
  std::mutex mutex{};

  void begin_stage(double common_slope, double factor) {
    std::ranges::fill(common_changes, 0);
    shift_per_change = factor;
    shift = factor * common_slope;
    columns.centre_for(shift);
  }

  /// Turns a message into its answer, and returns the work done.
  double answer(SyncHeader& header, std::vector<std::byte>& payload, bool rough, std::size_t outputs) {
    const std::scoped_lock lock(mutex);
    Timetable& table = tables[header.worker];
    if (header.kind == SyncHeader::Kind::timetable) {
      table = Timetable::from(items_in<std::uint32_t>(payload), outputs);
      header.kind = SyncHeader::Kind::registered;
      payload = {};
      return static_cast<double>(table.places.size());
    }
    header.kind = SyncHeader::Kind::weights;
    shift += shift_per_change *
             (header.common_change - std::exchange(common_changes[header.worker], header.common_change));
    return in_precision(rough, [&]<Scalar Wire>(Wire) {
      const std::span<Wire> values = items_in<Wire>(payload);
      table.for_each_run(header.syncs, [&](Range listed, Range sent) {
        columns.update<Wire>(view(table.places, listed), view(values, sent), shift);
      });
      return columns.update_work() * static_cast<double>(values.size());
    });
  }
};

/// The workers, servers and scheduler of asynchronous SDCA that one rank plays. Apart from `deliver`, all
/// calls are collective.
class AscentRoles final : public Roles {
 public:
  /// The arguments must outlive it. `is_linear` says that a private column's weight is -v / lambda.
  AscentRoles(Run& run, const WorkerColumns& columns, std::span<const ColumnLoad> loads,
              const RowAscent& ascent, bool is_linear)
      : run_(run), team_(run.network), directory_(servers_and_scheduler(run)) {
    std::vector<Place> places(run.objective.columns());
    // Neighbours are often alike, so dealing them in turn evens out the servers' work.
    for (std::size_t column = 0, dealt = team_.rank() * (run.objective.shard.is_whole() ? 0 : 1);
         column < places.size(); ++column) {
      if (loads[column * outputs_].is_served() && run.objective.shard.owns(column))
        places[column].block = static_cast<std::uint32_t>(dealt++ % directory_.servers.size());
    }
    serving_.emplace(team_, run.objective.shard, directory_.servers, places);
    number_workers();
    const std::vector<ColumnLoad> served = serving_->to_servers(loads, outputs_);
    const ServedPenalty penalty = ServedPenalty::of(run.objective, *serving_);
    servers_ = std::vector<std::optional<AscentServer>>(directory_.servers.size());
    for (std::size_t server = 0; server < servers_.size(); ++server) {
      if (serving_->served(server).size() == 0) continue;
      const Range own = serving_->served(server).times(outputs_);
      servers_[server].emplace(DampedColumns(run.objective, view(served, own), penalty.part(own)),
                               std::vector<Timetable>(directory_.workers.size()));
    }
    std::vector<ActiveSet> active_sets = make_active_sets(run);
    workers_ = std::vector<std::optional<AscentWorker>>(team_.workers());
    team_.each_worker([&](std::size_t worker) {
      workers_[worker].emplace(
          run.objective, ascent, columns, directory_, first_worker_ + worker, std::move(active_sets[worker]),
          WeightCopy(run.objective, columns, worker, loads, places, servers_.size(), is_linear));
      return linking_work * static_cast<double>(columns.count(worker));
    });
  }

  /// Gives all roles a consistent point. The vectors are of the held columns.
  void restart(Values weights, Values gradient, Values centres, const Tuning& tuning) {
    const std::vector<double> served_weights = serving_->to_servers(weights, outputs_);
    const std::vector<double> served_gradient = serving_->to_servers(gradient, outputs_);
    const std::vector<double> served_centres = serving_->to_servers(centres, outputs_);
    for_each_served([&](DampedColumns& columns, std::size_t at, std::size_t place) {
      columns.restart(at, {served_gradient[place], served_centres[place]}, served_weights[place],
                      tuning.damping);
    });
    tuning_ = tuning;
    team_.each_worker([&](std::size_t worker) {
      workers_[worker]->copy().restart(weights, gradient, centres, tuning.damping);
      return 2 * static_cast<double>(workers_[worker]->copy().weights().size());
    });
  }

  /// Runs a stage, and returns what the workers of all ranks have seen.
  Findings run_stage(const Tuning& tuning, Pace pace) {
    const bool retunes = !(std::exchange(tuning_, tuning).damping == tuning.damping);
    for (auto& server : servers_) {
      if (server && retunes) server->columns.retune(tuning.damping);
    }
    if (retunes) team_.charge(DampedColumns::retuning_work * serving_->widest_server());
    if (tuning.extrapolates) {
      extrapolate();
    } else {
      slow_directions_ = {};
    }
    if (tuning.damping.held_back > 0) hold_back_common_move();
    team_.each_worker([&](std::size_t worker) { return workers_[worker]->begin_stage(tuning, retunes); });
    pace_ = std::move(pace);
    run_.network.exchange(*this);
    return findings();
  }

  /// Gives every holder of a column its v and its centre.
  void collect(std::vector<double>& gradient, std::span<double> centres) {
    std::vector<std::vector<double>> sums{};
    std::ranges::fill(sums.emplace_back(std::move(gradient)), 0);
    std::ranges::fill(centres, 0);
    for (auto& worker : workers_) worker->copy().collect(sums[0], centres, tuning_.damping.lambda);
    std::vector<double> served(serving_->size() * outputs_);
    for (const auto& [member, held] :
         {std::pair{&ColumnState::gradient, view(sums[0])}, {&ColumnState::centre, centres}}) {
      for_each_served([&, part = member](DampedColumns& columns, std::size_t at, std::size_t place) {
        served[place] = columns.state(at).*part;
      });
      serving_->add_to_owners(served, held, outputs_);
    }
    run_.costs.reduce(sums);
    gradient = std::move(sums[0]);
    run_.objective.shard.publish(team_, centres, outputs_);
    run_.costs.count_reduction(0.5);
  }

  std::vector<Message> open() override {
    std::vector<Message> out;
    if (pacer_) pacer_->open(pace_, out);
    return out;
  }

  double deliver(Message message, std::vector<Message>& answers) override {
    const Address to = message.header.to;
    auto header = fields_of<SyncHeader>(message);
    if (to.role == Role::worker) return workers_[to.index]->receive(header, message.payload, answers);
    if (to.role == Role::scheduler) {
      const std::scoped_lock lock(scheduling_);
      pacer_->receive(header, answers);
      return 0;
    }
    const double work = servers_[to.index]->answer(header, message.payload, tuning_.rough, outputs_);
    answers.push_back(directory_.message(header, std::move(message.payload)));
    return work;
  }

 private:
  static constexpr double linking_work = 4;  // for each of a worker's columns, in non-zeros

  static SyncDirectory servers_and_scheduler(Run& run) {
    const Placement placement = place_roles(run, 1);
    return {.servers = placement.servers, .scheduler = placement.scheduler};
  }

  /// Numbers the workers of all ranks, and tells the scheduler their shares of the rows.
  void number_workers() {
    const std::vector<double> counts = from_each_rank(team_, static_cast<double>(team_.workers()));
    for (std::size_t rank = 0; rank < counts.size(); ++rank) {
      if (rank == team_.rank()) first_worker_ = directory_.workers.size();
      for (std::size_t worker = 0; worker < static_cast<std::size_t>(counts[rank]); ++worker)
        directory_.workers.push_back({Role::worker, rank, worker});
    }
    std::vector<double> shares(directory_.workers.size());
    for (std::size_t worker = 0; worker < team_.workers(); ++worker)
      shares[first_worker_ + worker] =
          static_cast<double>(run_.costs.rows_of(worker).size()) / run_.objective.design.all_rows;
    team_.sum(shares);
    if (directory_.scheduler.rank == team_.rank()) pacer_.emplace(directory_, shares);
  }

  /// Calls `body` with each column's server, its place there, and its place in the served vector.
  template <std::invocable<DampedColumns&, std::size_t, std::size_t> Body>
  void for_each_served(const Body& body) {
    for (std::size_t server = 0; server < servers_.size(); ++server) {
      const Range served = serving_->served(server).times(outputs_);
      for (std::size_t at = 0; at < served.size(); ++at)
        body(servers_[server]->columns, at, served.begin + at);
    }
  }

  /// For the virtual clock, which has all servers on one rank.
  [[nodiscard]] double most_heavy() const {
    std::size_t most = 0;
    for (const auto& server : servers_) most = std::max(most, server ? server->columns.heavy_count() : 0);
    return static_cast<double>(most);
  }

  void extrapolate() {
    SlowDirections::Secant now;
    for (const auto& server : servers_) {
      if (server) server->columns.list_heavy(now.weights, now.slopes);
    }
    team_.charge((2 * DampedColumns::sweeping_work + slow_directions_.sweeps()) * most_heavy());
    const std::vector<double> weights = slow_directions_.extrapolate(std::move(now), team_);
    for (Values rest = weights; auto& server : servers_) {
      if (server) rest = server->columns.move_heavy(rest);
    }
  }

  /// Left alone, the heavy weights would all move by their slopes' sum over their strengths' sum.
  void hold_back_common_move() {
    std::array<double, 2> sums{};
    auto& [slopes, strengths] = sums;
    for (const auto& server : servers_) {
      if (server) server->columns.add_common(slopes, strengths);
    }
    team_.charge(2 * DampedColumns::sweeping_work * most_heavy());
    team_.sum(sums);
    for (auto& server : servers_) {
      if (server && strengths > 0) server->begin_stage(slopes, tuning_.damping.held_back / strengths);
    }
  }

  [[nodiscard]] Findings findings() const {
    Findings all;
    for (const auto& worker : workers_) all += worker->findings();
    for (const auto& server : servers_)
      all.columns_residual += server ? server->columns.residual(tuning_.damping) : 0;
    std::array sums{all.ascent.steps,
                    all.ascent.products,
                    all.ascent.gain,
                    all.ascent.residual,
                    all.ascent.objective,
                    all.curvature,
                    all.mass,
                    all.columns_residual,
                    all.bytes,
                    all.values,
                    run_.monitor.elapsed()};
    team_.charge(DampedColumns::sweeping_work * serving_->widest_server());
    team_.sum(sums);
    return {
        {sums[0], sums[1], sums[2], sums[3], sums[4]}, sums[5], sums[6], sums[7], sums[8], sums[9], sums[10]};
  }

  Run& run_;
  Team& team_;
  std::size_t outputs_ = run_.objective.outputs;
  SyncDirectory directory_;
  std::optional<Serving> serving_;
  std::size_t first_worker_ = 0;  // of this rank, among all workers
  std::vector<std::optional<AscentWorker>> workers_;
  std::vector<std::optional<AscentServer>> servers_;
  std::optional<Pacer> pacer_;
  SlowDirections slow_directions_;
  std::mutex scheduling_;
  Tuning tuning_;
  Pace pace_;
};

}  // namespace dscovr::detail
