#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/kernel/row_product.hpp"
#include "dscovr/methods/method.hpp"
#include "dscovr/steps/automatic_steps.hpp"  // TUNE
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// How a change in one dual acts: w moves by -`on_weights` share change x, and the step expects `on_step`
/// in its place. For plain SDCA both are 1 / lambda.
struct Response {
  double on_weights;
  double on_step;
};

/// For the virtual clock: a coordinate step costs about this many non-zeros, besides its products.
inline constexpr double row_step_work = 60;

/// What some coordinate steps did.
struct Ascent {
  double work = 0;
  double residual = 0;  ///< The visited rows' part of the duality gap, each as it was just before its step.
};

/// Dual coordinate ascent on one worker's rows: the inner loop of SDCA, CoCoA+, ADMM and the averaged start.
///
/// With shrinking, a row whose step was negligible sits out the next epoch, and twice as many each time that
/// happens again. Most rows of a well-fitted model are then seldom read.
class alignas(64) RowAscent {
 public:
  RowAscent(const Objective& objective, Point& point, Range rows, Random random)
      : objective_(objective), point_(point), rows_(rows), random_(random), rests_(rows.size()) {}

  /// Puts the rows that are due in a new random order.
  void begin_epoch(bool shrinking) {
    negligible_ = shrinking
                      ? TUNE("NG", 1e-2) * gains_ / static_cast<double>(std::max<std::size_t>(due_.size(), 1))
                      : -1;
    gains_ = 0;
    due_.clear();
    for (std::size_t row = rows_.begin; row < rows_.end; ++row) {
      Rest& rest = rests_[row - rows_.begin];
      if (rest.left > 0) {
        --rest.left;
      } else if (objective_.shares[row] > 0) {
        due_.push_back(static_cast<std::uint32_t>(row));
      }
    }
    random_.shuffle(std::span{due_});
  }

  /// Recalls the resting rows whose steps would no longer be negligible at these scores.
  void wake(std::span<const double> scores, double on_step) {
    for (std::size_t row = rows_.begin; row < rows_.end; ++row) {
      Rest& rest = rests_[row - rows_.begin];
      if (rest.left == 0) continue;
      const double stiffness = on_step * objective_.shares[row] * objective_.design.row_norms[row];
      const double dual = point_.duals[row];
      if (gain(row, objective_.loss.ascend(dual, scores[row], objective_.labels[row], stiffness).dual - dual,
               stiffness) > negligible_)
        rest = {};
    }
  }

  [[nodiscard]] std::size_t due() const { return due_.size(); }

  /// Steps through one of `parts` parts of the epoch, moving `weights` along.
  Ascent ascend(std::size_t part, std::size_t parts, std::span<double> weights, Response response) {
    Ascent ascent;
    Range{0, due_.size()}.part(part, parts).in_chunks(batch, [&](Range turns) {
      ascent.work += objective_.x.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
        return dispatch(objective_.set,
                        [=, this](auto bytes) { return steps<bytes()>(rows, turns, weights, response); });
      });
      ascent.residual += residual(turns.size());
    });
    return ascent;
  }

  /// weights += factor * sum_j share_j a_j x_j
  double add_gradient(std::span<double> weights, double factor) const {
    return objective_.x.visit([&]<Scalar Value>(std::span<const Row<Value>> rows) {
      double work = 0;
      for (std::size_t row = rows_.begin; row < rows_.end; ++row) {
        if (point_.duals[row] == 0) continue;
        add_multiple(rows[row], factor * objective_.shares[row] * point_.duals[row], weights);
        work += rows[row].size;
      }
      return work;
    });
  }

 private:
  static constexpr std::size_t batch = 256;

  struct Rest {
    std::uint8_t left = 0;
    std::uint8_t next = 0;
  };

  /// About twice what a step adds to the dual objective.
  [[nodiscard]] double gain(std::size_t row, double change, double stiffness) const {
    return objective_.shares[row] * change * change * (stiffness + 1 / objective_.loss.smoothness);
  }

  /// Reads the batch's scalars first: those loads are independent, so their cache misses overlap.
  template <std::size_t Bytes, Scalar Value>
  [[gnu::always_inline]] double steps(std::span<const Row<Value>> rows, Range turns,
                                      std::span<double> weights, Response response) {
    const bool anchored = !objective_.loss.proximal;
    const std::span<const std::uint32_t> order = view(due_, turns);
    std::array<Row<Value>, batch> views;
    for (std::size_t turn = 0; turn < order.size(); ++turn) {
      const std::size_t row = order[turn];
      views[turn] = rows[row];
      seen_.labels[turn] = objective_.labels[row];
      seen_.shares[turn] = objective_.shares[row];
      seen_.duals[turn] = point_.duals[row];
      seen_.norms[turn] = objective_.design.row_norms[row];
      if (anchored) seen_.anchors[turn] = point_.anchors[row];
    }
    std::size_t work = 0;
    for (std::size_t turn = 0; turn < order.size(); ++turn) {
      if (turn + 2 < order.size()) prefetch(views[turn + 2]);
      const std::size_t row = order[turn];
      const double stiffness = response.on_step * seen_.shares[turn] * seen_.norms[turn];
      seen_.scores[turn] = dot<Bytes>(views[turn], weights);
      const DualValue next =
          objective_.loss.ascend(seen_.duals[turn], seen_.scores[turn], seen_.labels[turn], stiffness);
      const double change = next.dual - seen_.duals[turn];
      point_.duals[row] = next.dual;
      if (anchored) point_.anchors[row] = next.anchor;
      if (change != 0) add_multiple(views[turn], -response.on_weights * seen_.shares[turn] * change, weights);
      work += (change != 0 ? 2 : 1) * views[turn].size;

      const double gained = gain(row, change, stiffness);
      gains_ += gained;
      Rest& rest = rests_[row - rows_.begin];
      rest = gained <= negligible_
                 ? Rest{rest.next, static_cast<std::uint8_t>(std::min(2 * rest.next + 1, 31))}
                 : Rest{};
    }
    return static_cast<double>(work);
  }

  /// The sum of share (phi(s) + phi*(a) - a s), which Fenchel and Young show to be 0 just when a = phi'(s).
  [[nodiscard]] double residual(std::size_t count) const {
    const Range turns{0, count};
    const RowBatch rows{view(seen_.labels, turns), view(seen_.shares, turns), objective_.set};
    double sum = objective_.loss.value(rows, view(seen_.scores, turns)) +
                 objective_.loss.conjugate(rows, view(seen_.duals, turns), view(seen_.anchors, turns), 1, 1);
    for (std::size_t turn = 0; turn < count; ++turn)
      sum -= seen_.shares[turn] * seen_.duals[turn] * seen_.scores[turn];
    return sum;
  }

  const Objective& objective_;
  Point& point_;
  Range rows_;
  Random random_;
  std::vector<std::uint32_t> due_;
  std::vector<Rest> rests_;
  double gains_ = 0;
  double negligible_ = -1;
  struct {
    std::array<double, batch> labels, shares, duals, norms, anchors, scores;
  } seen_{};
};

/// Gives the point duals to start from. Unless it has some, they are 0, where the loss's conjugate allows
/// that, and otherwise the slopes at a score of 0.
inline std::vector<RowAscent> start_ascent(Run& run, Point& point) {
  const Objective& objective = run.objective;
  const std::size_t rows = objective.x.rows();
  if (point.duals.empty()) {
    point.duals.assign(rows, 0);
    if (!objective.loss.proximal) {
      point.anchors.assign(rows, 0);
      objective.loss.derivatives(objective.batch({0, rows}), point.anchors, point.duals);
    }
  }
  if (objective.loss.proximal) point.anchors.clear();
  std::vector<RowAscent> workers;
  workers.reserve(run.network.workers());
  for (std::size_t worker = 0; worker < run.network.workers(); ++worker) {
    workers.emplace_back(objective, point, run.ledger.rows_of(worker),
                         Random(mix(run.options.seed) + run.network.rank(), worker));
  }
  return workers;
}

/// The mean of share |x|^2 / nu. With a strong convexity of this much, a row's own step gets about half way.
inline double typical_stiffness(Run& run) {
  const Objective& objective = run.objective;
  const double sum = total(run.network, as_eigen(objective.shares).dot(as_eigen(objective.design.row_norms)));
  return std::max(objective.curvature_scale() * sum / objective.design.all_rows, 1e-100);
}

}  // namespace dscovr::detail
