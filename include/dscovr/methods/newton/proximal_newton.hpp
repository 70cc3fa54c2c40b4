#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "dscovr/methods/gradient/line_search.hpp"
#include "dscovr/methods/newton/newton_model.hpp"
#include "dscovr/methods/newton/sampled_hessian.hpp"
#include "dscovr/methods/working_sets/selection.hpp"
#include "dscovr/methods/newton/damping.hpp"

namespace dscovr::detail {

inline double knob(const char* n,double v){const char*e=getenv(n);return e?atof(e):v;}

/// How many rows a Hessian gets.
struct HessianPlan {
  /// In non-zeros. A Hessian that costs less is made for every step, and up to some times as much it is exact.
  static constexpr double trifle = 1e5;

  double rows;
  double counted_passes;
  double passes;  ///< That take as long, with the factoring.

  /// Each of the `setbacks` triples the sample. It is collective.
  template <Scalar Value>
  static HessianPlan make(const CostCounter& costs, const HessianColumns& columns, double drift, int setbacks) {
    // A sample may cost so many passes, but has at least so many rows for each column.
    static const double sample_passes = knob("SP",2);
    static const double least_rows_per_column = knob("RC",3);
    const Objective& objective = costs.objective;
    const auto size = static_cast<double>(columns.size());
    const double per_row = work_per_row<Value>(objective, columns);
    const double factoring = costs.workers * Cholesky<Value>::work(size);
    const double budget = std::max({sample_passes * pass_work(objective), factoring, 30 * trifle});
    const bool lasts = is_quadratic(objective.loss);
    static const double acc = knob("AC",4), lasting=knob("LS",8);
    double rows = std::min(budget * (lasts ? lasting : 1) / per_row, std::max(acc * size / std::pow(lasts ? tiny : drift, 2), 10 * trifle / per_row));
    rows = std::max(rows, least_rows_per_column * size) * std::pow(3, setbacks);
    if (1.5 * rows > objective.design.all_rows) rows = objective.design.all_rows;
    return {rows, costs.passes_for(rows * per_row), (rows * per_row + factoring) / pass_work(objective)};
  }
};

/// A Hessian, and what is known of its quality. It may serve the next point of a path too.
struct KeptHessian {
  std::vector<std::uint32_t> chosen;  ///< Its penalised columns, ascending.
  HessianColumns columns;
  std::variant<NewtonModel<float>, NewtonModel<double>> model;
  std::vector<double> witnesses;  ///< The curvatures of a few rows, when it was made.
  double l2;
  double passes;  ///< What it cost.
  bool is_exact;  ///< Of all rows, in doubles.
};

/// Proximal Newton steps. Where the Hessian is dear, it comes from a sample of the rows, in single precision, and
/// is kept for as long as the rows' curvatures stay much the same. With an L1 term it covers only a working set.
class ProximalNewton {
 public:
  ProximalNewton(Run& run, std::size_t most_columns)
      : run_(run),
        objective_(run.objective),
        net_(run.elastic_net()),
        most_columns_(most_columns),
        hessian_(run.memory->get<KeptHessian>()),
        current_(Iterate::first(run)) {
    if (!hessian_ || hessian_->l2 == net_.l2()) return;
    const double rise = net_.l2() - std::exchange(hessian_->l2, net_.l2());
    hessian_.reset();
    static_cast<void>(rise);
  }

  /// What a run on all columns is likely to cost. It is collective.
  static double expected_passes(const CostCounter& costs) {
    constexpr double usual_steps = 10;
    constexpr double usual_hessians = 3;
    const Objective& objective = costs.objective;
    const HessianColumns columns(objective, sequence<std::uint32_t>(objective.penalised_count()));
    const double size = objective.all_columns();
    const double hessian = HessianPlan::make<float>(costs, columns, 0.3, 0).passes;
    return usual_steps * (1 + costs.workers * size * size / pass_work(objective)) + usual_hessians * hessian;
  }

  void solve() {
    while (run_.monitor.running()) {
      if (needs_hessian() && !renew_hessian()) return;
      const std::vector<double> target = minimise_model();
      double slope = inner_product(difference(target, current_.weights), current_.gradient);
      for (const std::uint32_t at : hessian_->chosen) slope += net_.l1() * (std::abs(target[at]) - std::abs(current_.weights[at]));
      auto step = search_line(run_, current_, slope, [&](double length) { return combination(1 - length, current_.weights, length, target); });
      if (!step && (steps_ == 0 && is_own_) && (hessian_->is_exact || setbacks_ >= most_setbacks)) return;
      if (!step) {
        if (!hessian_->is_exact) ++setbacks_;
        hessian_.reset();
        continue;
      }
      ++steps_;
      damping_.follow(step->length);
      was_cut_ = step->length < 1;
      if (getenv("NV")) printf("  n %zu step %d len %.2g gap %.2g t %.1f\n", hessian_->columns.size(), steps_, step->length, run_.monitor.latest().gap, run_.network.seconds()*1e3);
      previous_ = std::exchange(current_, std::move(step->iterate));
    }
  }

 private:
  static constexpr double trifle = HessianPlan::trifle;
  /// A Hessian is renewed when the curvatures have changed by this part, for each root of the passes that it costs.
  static inline const double drift_per_root = knob("DR",0.15);
  static inline const double most_drift = knob("MD",0.5);
  /// If so many steps, and one for each pass that it costs, have not done, the next has a larger sample.
  static inline const double patient_steps = knob("PS",12);
  /// After so many such setbacks it is in doubles.
  static constexpr int most_setbacks = 3;
  static constexpr int setbacks_in_floats = 1;
  /// Beside the support, the working set has this part as many columns, but at least so many.
  static inline const double growth = knob("GR",1);
  static inline const double least_growth = knob("LG",150);
  static inline const double least_pressure = knob("LP",0.7);
  static inline const double model_accuracy = knob("MA",0.03);

  [[nodiscard]] bool is_selective() const { return net_.l1() > 0 && static_cast<double>(objective_.penalised_count()) > least_growth; }

  /// Those of every few rows, in which to see how far all have changed.
  [[nodiscard]] std::vector<double> witnesses() const {
    const std::size_t stride = sampling_stride(objective_.design.all_rows);
    std::vector<double> labels, shares, scores;
    for (std::size_t row = 0; row < objective_.rows(); row += stride) {
      labels.push_back(objective_.labels[row]);
      shares.push_back(objective_.shares[row] * objective_.design.row_norms[row]);
      scores.push_back(run_.monitor.evaluation().scores[row]);
    }
    std::vector<double> found = mean_curvatures(objective_.loss, {labels, shares, objective_.set}, scores, curvature_reach);
    for (std::size_t at = 0; at < found.size(); ++at) found[at] *= shares[at];
    return found;
  }

  [[nodiscard]] double drift() const {
    const std::vector<double> now = witnesses();
    std::array<double, 2> sums{};
    for (std::size_t at = 0; at < now.size(); ++at) {
      sums[0] += std::abs(now[at] - hessian_->witnesses[at]);
      sums[1] += now[at];
    }
    run_.network.sum(sums);
    return sums[0] / std::max(sums[1], tiny * tiny);
  }

  /// Whether the columns that the Hessian lacks hold the larger part of the residual.
  [[nodiscard]] bool lacks_columns() const {
    if (!is_selective()) return false;
    const std::vector<double> slopes = current_.steepest(run_);
    double inside = 0;
    for (const std::uint32_t column : hessian_->columns.columns()) inside += slopes[column] * slopes[column];
    return inner_product(slopes, slopes) > 2 * inside;
  }

  [[nodiscard]] bool lacks_support() const {
    for (std::size_t column = 0; column < objective_.columns(); ++column) {
      if (current_.weights[column] != 0 && hessian_->columns.places()[column] == hessian_->columns.size()) return true;
    }
    return false;
  }

  bool needs_hessian() {
    if (!hessian_) return true;
    const double drifted = drift();
    last_drift_ = std::max(std::min(drifted - earlier_drift_, 1.0), 0.01);
    earlier_drift_ = drifted;
    if ((was_cut_ && steps_ >= knob("CU",0.3)*hessian_->passes) || hessian_->passes * pass_work(objective_) < trifle || lacks_columns() || (steps_ == 0 && lacks_support())) return true;
    if (steps_ >= patient_steps + hessian_->passes) return ++setbacks_, true;
    return drifted > std::min(drift_per_root * std::sqrt(hessian_->passes), most_drift);
  }

  /// Returns false if that would take too many columns or passes.
  bool renew_hessian() {
    hessian_.reset();
    previous_.reset();
    steps_ = 0;
    earlier_drift_ = 0;
    is_own_ = true;
    std::vector<std::uint32_t> chosen = sequence<std::uint32_t>(is_selective() ? 0 : objective_.penalised_count());
    if (is_selective()) {
      const Pressures pressures(objective_, current_.weights, current_.gradient);
      const double support = pressures.support();
      const double room = static_cast<double>(most_columns_) - support;
      if (room < least_growth) {
        run_.note("the model has outgrown the ", most_columns_, " columns that a Hessian may have");
        return false;
      }
      const double more = std::max(growth * support, least_growth);
      const bool takes_all = static_cast<double>(objective_.penalised_count()) < std::min(support + knob("TA",2) * more, support + room);
      chosen = takes_all ? sequence<std::uint32_t>(objective_.penalised_count()) : pressures.working_set(std::min(more, room), least_pressure);
    }
    HessianColumns columns(objective_, chosen);
    const auto size = static_cast<double>(columns.size());
    const double in_doubles = objective_.design.all_rows * work_per_row<double>(objective_, columns) + Cholesky<double>::work(size);
    return setbacks_ <= setbacks_in_floats && floats_serve(run_, in_doubles) ? measure<float>(std::move(chosen), std::move(columns)) : measure<double>(std::move(chosen), std::move(columns));
  }

  template <Scalar Value>
  bool measure(std::vector<std::uint32_t> chosen, HessianColumns columns) {
    const double t0=run_.network.seconds();
    const HessianPlan plan = HessianPlan::make<Value>(run_.costs, columns, last_drift_, setbacks_);
    const double rows = plan.rows;
    if (run_.costs.passes + plan.counted_passes + 1.5 > run_.options.max_passes) {
      run_.monitor.end(Status::pass_limit);
      return false;
    }
    const std::vector<double> curvatures = damping_.curvatures(run_);
    SquareMatrix<Value> matrix = sampled_hessian<Value>(run_.costs, columns, curvatures, rows);
    for (std::size_t place = 0; place < chosen.size(); ++place) matrix[place][place] += static_cast<Value>(net_.l2());
    if (getenv("NV")) printf("  H n %g rows %g float %d cost %.2g passes, %.1f ms\n", 1.0*columns.size(), rows, sizeof(Value)==4, plan.passes, (run_.network.seconds()-t0)*1e3);
    hessian_.emplace(KeptHessian{std::move(chosen), std::move(columns), NewtonModel<Value>(std::move(matrix), objective_.set),
                                 witnesses(), net_.l2(), plan.passes,
                                 std::same_as<Value, double> && rows == objective_.design.all_rows});
    return true;
  }

  [[nodiscard]] std::vector<double> in_model(Values by_column) const {
    std::vector<double> found;
    for (const std::uint32_t column : hessian_->columns.columns()) found.push_back(by_column[column]);
    return found;
  }

  std::vector<double> minimise_model() {
    const double t0=run_.network.seconds();
    ModelPoint point{in_model(current_.weights), in_model(current_.gradient)};
    std::vector<double> l1(point.weights.size());
    std::fill_n(l1.begin(), hessian_->chosen.size(), net_.l1());
    const std::vector<double> found = std::visit(
        [&](auto& model) {
          if (previous_)
            model.learn(difference(point.weights, in_model(previous_->weights)),
                        difference(point.gradient, in_model(previous_->gradient)), run_.network);
          return model.minimise(std::move(point), l1, model_accuracy, run_.network);
        },
        hessian_->model);
    if (getenv("NV")) printf("  model %.1f ms", (run_.network.seconds()-t0)*1e3);
    std::vector<double> target = current_.weights;
    for (std::size_t place = 0; place < found.size(); ++place) target[hessian_->columns.columns()[place]] = found[place];
    return target;
  }

  Run& run_;
  const Objective& objective_;
  ElasticNet net_;
  std::size_t most_columns_;
  std::optional<KeptHessian>& hessian_;
  Iterate current_;
  std::optional<Iterate> previous_;  // if the Hessian has yet to learn from the step since
  NewtonDamping damping_;
  int steps_ = 0;  // with this Hessian
  int setbacks_ = 0;
  bool is_own_ = false;
  double last_drift_ = run_.cold ? 1 : 0.2;
  double earlier_drift_ = 0;
  bool was_cut_ = false;
};

}  // namespace dscovr::detail
