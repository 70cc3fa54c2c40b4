#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/acceleration/centre.hpp"
#include "dscovr/methods/dscovr/message.hpp"
#include "dscovr/methods/dscovr/tables.hpp"
#include "dscovr/methods/served_penalty.hpp"
#include "dscovr/objective/objective.hpp"
#include "dscovr/objective/preconditioner.hpp"

namespace dscovr::detail {

/// A server's side of one parameter block w_k. It takes the primal step itself, so only w_k and one gradient
/// travel in a visit.
class ColumnBlockServer {
 public:
  /// The first so many of its columns are `penalised`, and they may have `groups`.
  ColumnBlockServer(const Objective& objective, const TableMaker& tables, std::size_t penalised,
                    Penalty::Groups groups, ServedPenalty penalty, Preconditioner preconditioner,
                    std::size_t row_blocks)
      : objective_(objective),
        used_(row_blocks),
        table_(tables.make_for_columns()),
        preconditioner_(std::move(preconditioner)),
        penalised_(penalised * objective.outputs),
        groups_(groups.begin(), groups.end()),
        penalty_(std::move(penalty)) {}

  /// Begins a stage at the given weights, where the primal gradient is known exactly.
  void restart(Values weights, Values gradient, bool recentre) {
    weights_.assign(weights.begin(), weights.end());
    table_->restart(weights_, gradient);
    if (recentre) centre_.reset(weights_);
  }

  [[nodiscard]] Values weights() const { return weights_; }

  /// Turns a message into its answer, and returns the work done.
  double answer(VisitMessage& message) {
    const std::scoped_lock lock(mutex_);
    VisitHeader& header = message.header;
    if (header.kind == VisitHeader::Kind::columns) return take_note_of_columns(message);
    if (header.kind == VisitHeader::Kind::grant) {
      header.cost.bytes += static_cast<double>(message.bytes());
      const std::span<VisitHeader> further = items_in<VisitHeader>(message.payload);
      if (!further.empty()) tours_[header.ticket].assign(further.rbegin(), further.rend());
      return send_parameters(message);
    }
    const double work = apply_update(message);
    const auto tour = tours_.find(header.ticket);
    if (tour == tours_.end()) {
      header.kind = VisitHeader::Kind::release;
      header.cost.bytes += header_bytes<VisitHeader>;
      message.payload = {};
      return work;
    }
    VisitHeader& next = tour->second.back();
    next.ticket = header.ticket;
    next.cost = header.cost;
    header = next;
    tour->second.pop_back();
    if (tour->second.empty()) tours_.erase(tour);
    return work + send_parameters(message);
  }

 private:
  double take_note_of_columns(VisitMessage& message) {
    std::vector<std::uint32_t>& used = used_[message.header.row_block];
    const std::span<std::uint32_t> announced = items_in<std::uint32_t>(message.payload);
    used.reserve(announced.size() * objective_.outputs);
    for (const std::size_t column : announced) {
      for (std::size_t k = 0; k < objective_.outputs; ++k)
        used.push_back(static_cast<std::uint32_t>(column * objective_.outputs + k));
    }
    message.header.kind = VisitHeader::Kind::registered;
    message.payload = {};
    return 0;
  }

  double send_parameters(VisitMessage& message) const {
    const std::vector<std::uint32_t>& used = used_[message.header.row_block];
    in_precision(objective_.x.written_out().holds_floats(),
                 [&, w = weights_.data(), origin = table_->origin().data()]<Scalar Value>(Value) {
                   message.payload.resize(used.size() * sizeof(Value));
                   std::transform(used.begin(), used.end(), items_in<Value>(message.payload).begin(),
                                  [=](std::size_t at) { return static_cast<Value>(w[at] - origin[at]); });
                 });
    message.header.kind = VisitHeader::Kind::parameters;
    // The parameters go out, and come back as an update.
    message.header.cost.bytes += static_cast<double>(2 * message.bytes());
    return static_cast<double>(used.size());
  }

  /// The server's half of an iteration of Algorithm 1.
  double apply_update(VisitMessage& message) {
    thread_local std::vector<double> scratch;  // A pair for each block would be as large as the model.
    const std::vector<std::uint32_t>& used = used_[message.header.row_block];
    scratch.resize(std::max(scratch.size(), 2 * used.size()));
    const std::span<double> product = view(scratch).first(used.size());
    const std::span<double> estimates = view(scratch).subspan(used.size(), used.size());
    in_precision(objective_.x.written_out().holds_floats(), [&]<Scalar Value>(Value) {
      sweep(objective_.instruction_set(), used.size(),
            [product, sent = items_in<Value>(message.payload),
             share = 1 / objective_.design.all_rows](std::size_t at) { product[at] = share * sent[at]; });
    });
    table_->estimate(message.header.row_draw(), used, product, estimates);  // line 3
    if (message.header.moves) step(message.header, used, estimates);
    return static_cast<double>(weights_.size() + used.size());
  }

  /// w <- prox((w - tau v + pull centre) / (1 + pull)), with a step of tau / (1 + pull). That is (51), and
  /// without a pull (11). v is the `estimates` at the `used` places, and the table's baseline elsewhere.
  void step(const VisitHeader& header, std::span<const std::uint32_t> used, Values estimates) {
    const double tau = header.steps.primal;
    const double pull = header.steps.primal_pull;
    const double stay = 1 / (1 + pull);
    const Values centre = header.is_pulled() ? centre_.in_round(header.round, weights_) : weights_;
    const std::vector<double> origin = !preconditioner_.has_means()
                                           ? std::vector<double>{}
                                           : combination(stay, weights_, stay * pull, centre);
    const auto descend = [=, this, w = view(weights_), v = table_->baseline()](const auto& factor) {
      for (std::size_t j = 0; j < used.size(); ++j)
        w[used[j]] -= tau * factor(used[j]) * (estimates[j] - v[used[j]]);
      sweep(objective_.instruction_set(), w.size(),
            [=](std::size_t at) { w[at] = stay * (w[at] + pull * centre[at] - tau * factor(at) * v[at]); });
    };
    if (preconditioner_.factors.empty()) {
      descend([](std::size_t /*at*/) { return 1.0; });
    } else {
      descend([factors = preconditioner_.factors.data()](std::size_t at) { return factors[at]; });
    }
    const auto prox = [&](std::span<double> point) {
      objective_.penalty.regularizer.prox(objective_.instruction_set(), point.first(penalised_),
                                          {groups_, penalty_.factors, objective_.outputs, penalty_.indices},
                                          stay * tau, preconditioner_.factors);
    };
    if (origin.empty()) return prox(weights_);
    preconditioner_.prox(weights_, origin, prox);
  }

  const Objective& objective_;
  std::vector<std::vector<std::uint32_t>> used_;  // the places of each row block's weights
  std::unique_ptr<ColumnTable> table_;
  Preconditioner preconditioner_;
  std::size_t penalised_;
  std::vector<std::size_t> groups_;
  ServedPenalty penalty_;
  std::vector<double> weights_;
  Centre centre_;
  /// For each ticket, the visits still to come before the release, the next one last.
  std::map<std::uint32_t, std::vector<VisitHeader>> tours_;
  std::mutex mutex_;
};

}  // namespace dscovr::detail
