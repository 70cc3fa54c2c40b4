#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/methods/async_sdca/column_responses.hpp"
#include "dscovr/methods/async_sdca/message.hpp"
#include "dscovr/methods/async_sdca/weight_copy.hpp"
#include "dscovr/methods/coordinate/row_ascent.hpp"

namespace dscovr::detail {

/// What all roles know during a stage.
struct Tuning {
  Damping damping{};
  std::size_t syncs = 1;        ///< In a worker's pass over its rows. It changes only by doubling.
  bool overlaps = false;        ///< Whether a worker begins its next block before the servers have answered.
  bool rough = false;           ///< Whether floats do in messages.
  double dual_stiffness = 0;    ///< Added to each row's, where the loss has a kink.
  double negligible_gain = -1;  ///< As in `ActiveSet`.
  int longest_skip = 0;
  bool extrapolates = false;  ///< Whether the stage begins with a step along the `SlowDirections`.
};

/// What the workers have seen. All are sums over rows.
struct Findings {
  Ascent ascent;         ///< In the last stage; but the residual is of each row's last visit.
  double curvature = 0;  ///< Of a sample: how far a dual answers its score, times the row's mass.
  double mass = 0;       ///< Of that sample.
  double columns_residual = 0;
  double bytes = 0;
  double values = 0;   ///< Sent and received.
  double seconds = 0;  ///< Since the solve began.

  /// About the duality gap.
  [[nodiscard]] double residual() const { return ascent.residual + columns_residual; }

  Findings& operator+=(const Findings& other) {
    ascent += other.ascent;
    *this = {ascent,
             curvature + other.curvature,
             mass + other.mass,
             columns_residual + other.columns_residual,
             bytes + other.bytes,
             values + other.values};
    return *this;
  }
};

/// A worker of asynchronous SDCA. It makes exact dual steps on one block of its rows after another. After
/// each comes a *sync*: it tells the servers how v has changed, and they answer with the weights.
///
/// At most one sync is under way, which bounds the staleness of its copy. It waits for no other worker.
class AscentWorker {
 public:
  AscentWorker(const Objective& objective, const RowAscent& ascent, const WorkerColumns& columns,
               const SyncDirectory& directory, std::uint32_t number, ActiveSet active_set, WeightCopy copy)
      : objective_(objective),
        ascent_(ascent),
        columns_(columns),
        directory_(directory),
        number_(number),
        active_set_(std::move(active_set)),
        copy_(std::move(copy)) {}

  [[nodiscard]] WeightCopy& copy() { return copy_; }

  /// Returns the work done.
  double begin_stage(const Tuning& tuning, bool retunes) {
    const std::size_t splits = tuning.syncs / residuals_.size();
    std::vector<double> residuals;
    for (const double residual : residuals_)
      residuals.insert(residuals.end(), splits, residual / static_cast<double>(splits));
    residuals_ = std::move(residuals);
    block_ *= splits;
    found_ = {};
    common_change_ = 0;
    tuning_ = tuning;
    return retunes ? copy_.retune(tuning.damping) : 0;
  }

  [[nodiscard]] Findings findings() const {
    Findings found = found_;
    found.ascent.residual = sum_of(residuals_);
    found.columns_residual = copy_.private_columns().residual(tuning_.damping);
    return found;
  }

  /// Returns the work done.
  double receive(const SyncHeader& header, std::vector<std::byte>& payload, std::vector<Message>& out) {
    double work = 0;
    if (header.kind == Kind::grant) {
      limit_ = header.syncs;
      has_token_ = true;
      if (!std::exchange(announced_, true)) work += announce(out);
    } else if (header.kind == Kind::resume) {
      resuming_ = false;
    } else {
      --awaited_;
      if (header.kind == Kind::weights) work += take_weights(header, payload);
    }
    if (!resuming_) work += go_on(out);
    report(out);
    return work;
  }

 private:
  using Kind = SyncHeader::Kind;

  /// A block is cut into slices of this much work, about 70 microseconds. Between two, the rank reads its
  /// mail.
  static constexpr double slice_work = 5e4;
  /// The curvature is sampled in one of so many blocks, which keeps its cost below 1% of the steps'.
  static constexpr std::size_t blocks_per_sample = 4;

  [[nodiscard]] Message message(Kind kind, std::uint32_t server = 0,
                                std::vector<std::byte> payload = {}) const {
    return directory_.message(
        {.kind = kind, .worker = number_, .server = server, .syncs = done_, .common_change = common_change_},
        std::move(payload));
  }
  [[nodiscard]] bool has_rows_to_do() const { return slice_ == 0 ? done_ < limit_ : slice_ < slices_; }
  [[nodiscard]] bool may_step() const { return has_rows_to_do() && (awaited_ == 0 || tuning_.overlaps); }

  /// One slice at a time, since what it sends leaves only when it returns.
  double go_on(std::vector<Message>& out) {
    double work = may_step() ? step_through_slice() : 0;
    if (slice_ > 0 && slice_ == slices_ && awaited_ == 0) work += sync(out);
    resuming_ = may_step();
    if (resuming_) out.push_back(message(Kind::resume));
    return work;
  }

  void report(std::vector<Message>& out) {
    const bool is_idle = done_ >= limit_ && slice_ == 0 && awaited_ == 0 && !resuming_;
    if (!has_token_ || !(is_idle || (done_ > reported_ && done_ < limit_))) return;
    out.push_back(message(is_idle ? Kind::idle : Kind::progress));
    has_token_ = false;
    reported_ = done_;
    found_.bytes += 2 * header_bytes<SyncHeader>;
  }

  double step_through_slice() {
    if (slice_ == 0) begin_block();
    const auto ascend_with = [&](auto weights) {
      Window window = columns_.window();
      return ascent_.ascend(window, active_set_, block_ * slices_ + slice_++, residuals_.size() * slices_,
                            weights, [&](const VisitedRows& rows) {
                              if (done_ % blocks_per_sample == 0) sample_curvature(rows);
                            });
    };
    const Ascent done =
        objective_.outputs == 1
            ? ascend_with(ColumnResponses{copy_.weights(), columns_.constant(), tuning_.dual_stiffness})
            : ascend_with(WideColumnResponses(objective_, copy_.weights(), columns_.constant()));
    residuals_[block_] += done.residual;
    found_.ascent += done;
    return done.work(objective_.outputs);
  }

  void begin_block() {
    if (block_ == 0) active_set_.begin_epoch(tuning_.negligible_gain, tuning_.longest_skip);
    residuals_[block_] = 0;
    const double work = 2 * active_set_.load() * static_cast<double>(objective_.outputs) /
                        static_cast<double>(residuals_.size());
    slices_ = static_cast<std::size_t>(work / slice_work) + 1;
  }

  /// A dual step answers a change in its score by k / (1 + stiffness k), where the loss has the curvature k.
  void sample_curvature(const VisitedRows& rows) {
    constexpr double reach = 0.5;  // about how far a score moves between two visits, early on
    const RowVector<double> curvatures = mean_curvatures(
        objective_.loss, rows.batch(objective_.instruction_set()), view(rows.scores, rows.entries()), reach);
    for (std::size_t turn = 0; turn < rows.count; ++turn) {
      const double mass = rows.sample_weights[turn] * rows.sizes[turn] * rows.norms[turn];
      found_.curvature += mass * curvatures[turn] / (1 + rows.stiffnesses[turn] * curvatures[turn]);
      found_.mass += mass;
    }
  }

  double announce(std::vector<Message>& out) {
    double work = 0;
    for (WeightCopy::Link& link : copy_.links()) {
      work += static_cast<double>(link.offsets.size());
      out.push_back(message(Kind::timetable, link.server,
                            Timetable{link.table.counts, std::exchange(link.offsets, {})}.payload()));
      found_.bytes += static_cast<double>(out.back().bytes() + header_bytes<SyncHeader>);
      ++awaited_;
    }
    return work;
  }

  double sync(std::vector<Message>& out) {
    double work = copy_.sync_private(done_);
    std::vector<std::pair<std::uint32_t, std::vector<std::byte>>> updates;
    for (WeightCopy::Link& link : copy_.links()) {
      const std::size_t due = link.table.due(done_);
      if (due == 0) continue;
      in_precision(tuning_.rough, [&]<Scalar Wire>(Wire) {
        const std::span<Wire> changes =
            items_in<Wire>(updates.emplace_back(link.server, due * sizeof(Wire)).second);
        copy_.pack(link, done_, changes);
        if (tuning_.damping.held_back > 0) common_change_ += WeightCopy::common_change<Wire>(link, changes);
      });
      work += static_cast<double>(due);
      found_.values += 2 * static_cast<double>(due);
    }
    for (auto& [server, payload] : updates) {
      found_.bytes +=
          2 * static_cast<double>(out.emplace_back(message(Kind::push, server, std::move(payload))).bytes());
      ++awaited_;
    }
    ++done_;
    slice_ = 0;
    block_ = (block_ + 1) % residuals_.size();
    return work;
  }

  double take_weights(const SyncHeader& answer, std::vector<std::byte>& payload) {
    return in_precision(tuning_.rough, [&]<Scalar Wire>(Wire) {
      copy_.unpack(copy_.link_to(answer.server), answer.syncs, items_in<Wire>(payload));
      return static_cast<double>(items_in<Wire>(payload).size());
    });
  }

  const Objective& objective_;
  const RowAscent& ascent_;
  const WorkerColumns& columns_;
  const SyncDirectory& directory_;
  std::uint32_t number_;  // among all workers
  ActiveSet active_set_;
  WeightCopy copy_;
  Tuning tuning_;
  Findings found_;
  std::vector<double> residuals_{0.0};  // of each block's last visit
  double common_change_ = 0;
  std::size_t block_ = 0;
  std::size_t slice_ = 0;  // the next one
  std::size_t slices_ = 1;
  std::uint64_t done_ = 0;  // syncs
  std::uint64_t reported_ = 0;
  std::uint64_t limit_ = 0;
  std::size_t awaited_ = 0;  // answers of servers
  bool announced_ = false;
  bool has_token_ = false;
  bool resuming_ = false;  // Its message to itself is under way.
};

}  // namespace dscovr::detail
