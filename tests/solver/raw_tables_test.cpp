#include "solver/raw_tables.hpp"

#include <iostream>

#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"
#include "solver/padding.hpp"
#include "solver/quad_judge.hpp"

namespace dscovr::raw_tables_test {

using namespace testing;

/// The values as a reader holds them in floats, with or without a way back to the true ones.
Matrix rounded_to_floats(const RawTable& table, bool with_source) {
  Matrix floats = stored(table.values, Storage::sparse_float);
  const auto source = [exact = table.task.x](const Matrix& /*rounded*/) { return std::optional(exact); };
  floats.mark_rounded(0x1p-24, with_source ? Matrix::Source(source) : nullptr);
  return floats;
}

std::vector<std::string_view> methods_for(const Task& task, bool further) {
  std::vector<std::string_view> methods{"auto", "interior-point", "accel-saga", "accel-svrg",
                                        "sdca", "cocoa",          "admm"};
  if (task.groups.empty() && further) methods.emplace_back("async-sdca");
  if (!task.has_kink()) methods.insert(methods.end(), {"saga", "svrg", "apg", "pgd"});
  if (std::isinf(task.lower) && task.groups.empty() && !task.by_column) {
    if (!task.has_kink()) methods.emplace_back("lbfgs");
    if (task.scores() == 1) methods.emplace_back("newton");
  }
  return methods;
}

bool has_unpenalised_columns(const Task& task) {
  return task.l1 + task.l2 == 0 || std::ranges::count(task.penalty_factors, 0.0) > 0;
}

struct Tally {
  std::uint64_t false_certificates = 0;
  std::uint64_t unconverged = 0;
  std::uint64_t blunt_judgements = 0;  ///< The judge's optimum was not within 1e-6 of our answer or below it.
  std::uint64_t loose_scores = 0;      ///< Their error was over 2% of the spread of the optimum's.
  double longest_seconds = 0;
};

enum class Series { first, further, obscured, amounts, claims, spread_counts };

RawTable table_of(std::uint64_t seed, Series series) {
  if (series == Series::amounts) return RawTable(seed, true, "gamma");
  if (series == Series::claims) return RawTable(seed, true, "tweedie");
  if (series == Series::spread_counts) return RawTable(seed, true, "negative-binomial");
  RawTable table(seed, series == Series::further || (series == Series::obscured && seed % 2 == 0));
  if (series == Series::obscured) table.obscure();
  return table;
}

/// Least squares has a theorem. The other losses have straight or flat stretches, where the objective may not
/// pin the scores down, so those are counted.
void judge_scores(const Task& task, const QuadJudge& judge, const QuadJudge::Vector& best,
                  const Result& result, Tally& tally) {
  const QuadJudge::Vector found = judge.point_of(result.weights, result.intercept, result.intercepts);
  if (judge.objective(found) <= judge.objective(best) + judge.loss_of_a_near_fit()) return;
  const auto [error, spread] = judge.score_error_and_spread(found, best);
  // Where the optimum has no spread, the objective's rounding hides an error of its root.
  const double unseen = 1e-6 * (task.loss == "squared" ? std::sqrt(result.primal) : 1);
  if (task.loss == "squared" && spread > unseen / 0.01) CHECK(error <= 0.015 * spread);
  if (error > 0.02 * spread + unseen) ++tally.loose_scores;
}

void try_table(std::uint64_t seed, Tally& tally, Series series = Series::first) {
  const bool further = series != Series::first;
  const RawTable table = table_of(seed, series);
  const QuadJudge judge(table.task);
  const QuadJudge::Vector best = judge.minimiser(series == Series::obscured ? 1e-20 : 1e-12);
  Quad optimum = judge.objective(best);
  detail::Random random(seed, 1);
  INFO(detail::text("table ", seed, ": ", table.name()));
  const auto check_gap = [&](const Result& result, const QuadJudge* of_wider = nullptr) {
    const Quad objective = (of_wider != nullptr ? *of_wider : judge)
                               .objective(result.weights, result.intercept, result.intercepts);
    const bool may_cancel = table.task.intercept && has_unpenalised_columns(table.task);
    const QuadJudge::Vector cancelling =
        may_cancel ? judge.point_of(result.weights, result.intercept) : QuadJudge::Vector{};
    if (further && objective <= judge.loss_of_a_near_fit(cancelling)) return;
    if (of_wider == nullptr) optimum = std::min(optimum, objective);
    const auto error = static_cast<double>(objective > optimum ? (objective - optimum) / objective : 0);
    constexpr double slack = 2e-15;  // the rounding of the last operations
    INFO(summary(result));
    CHECK(error <= result.gap + slack);
    tally.false_certificates += error <= result.gap + slack ? 0 : 1;
  };

  Task task = table.task;
  if (random.below(3) == 0) task.x = rounded_to_floats(table, true);
  const detail::Stopwatch watch;
  const Result chosen = fit(task, "auto", {.threads = 1});
  tally.longest_seconds = std::max(tally.longest_seconds, watch.seconds());
  if (optimum > judge.objective(chosen.weights, chosen.intercept, chosen.intercepts) * (1 + 1e-6) +
                    judge.loss_of_a_near_fit())
    ++tally.blunt_judgements;
  check_gap(chosen);
  if (chosen.converged()) judge_scores(task, judge, best, chosen, tally);
  if (!chosen.converged()) {
    ++tally.unconverged;
    CHECK(std::ranges::any_of(chosen.notes,
                              [](const auto& note) { return note.starts_with("the gap is limited"); }));
    std::cout << "table " << seed << ", " << table.name() << ": " << summary(chosen) << '\n';
  }

  if (random.below(3) == 0)
    task.x = rounded_to_floats(table, random.below(2) == 0 || has_unpenalised_columns(task));
  const std::vector<std::string_view> methods = methods_for(task, further);
  Options options{.tolerance = std::pow(10, -12 * random.uniform()),
                  .max_passes = std::pow(1000, random.uniform()),
                  .seed = seed};
  if (random.below(3) == 0) options.warm_start = chosen.state();
  const std::string_view method = methods[random.below(methods.size())];
  INFO(method);
  check_gap(fit(task, method, options, transport_number(random.below(300))));

  // Under softmax, Newton's method descends by coordinates.
  if (task.scores() > 1 && methods.back() == "lbfgs") check_gap(fit(task, "newton", options));

  // More columns bring in working sets, the dual form or conjugate gradients, and cannot raise the optimum.
  // More rows bring in samples.
  if (further) return;
  const bool has_newton = methods.back() == "newton";
  options.warm_start.reset();
  if (seed % 4 == 0 && (has_newton || task.l1 > 0)) {
    const Task wide = padded(table.task, task.loss == "hinge" ? 1600 : 400, 1e-12);
    const QuadJudge of_wide(wide);
    const WorkingSets<NamedMethod> on_sets{{task.l1 > 0 ? std::string(method) : "newton"}};
    options.max_passes = std::min(options.max_passes, 200.0);
    check_gap(fit(wide, detail::erase(on_sets), options, transport_number(task.l1 > 0 ? seed : 0)), &of_wide);
  }
  if (seed % 16 == 1 && has_newton) {
    options.max_passes = 60;
    check_gap(fit(repeated(task, 100'000 / task.y.size()), "newton", options));
  }
}

/// A table is refused only if the judge, too, finds that its objective can go to 0.
void try_or_refuse(std::uint64_t seed, Tally& tally, Series series) {
  try {
    try_table(seed, tally, series);
  } catch (const Error& error) {
    const RawTable table = table_of(seed, series);
    INFO(detail::text("refused table ", seed, ": ", table.name(), ": ", error.what()));
    CHECK_THAT(error.what(), Catch::Contains("separable"));
    CHECK(static_cast<double>(QuadJudge(table.task).optimum()) < 1e-6);
  }
}

void try_many(Series series, std::uint64_t usual) {
  const std::uint64_t first = from_environment("DSCOVR_FIRST_TABLE", 0);
  const std::uint64_t tables = from_environment("DSCOVR_TABLES", usual);
  Tally tally;
  for (std::uint64_t seed = first; seed < first + tables; ++seed) try_or_refuse(seed, tally, series);
  std::cout << tables << " tables: " << tally.false_certificates << " false certificates, "
            << tally.unconverged << " unconverged, " << tally.loose_scores << " with loose scores, "
            << tally.blunt_judgements << " where the judge fell short; auto took at most "
            << tally.longest_seconds << " s\n";
  CHECK(tally.unconverged <= tables / 100);
  CHECK(tally.loose_scores <= tables / 30);
  CHECK(tally.blunt_judgements <= tables / 20);
}

TEST_CASE("the gap allows for the rounding in a sum of many equal terms") {
  Tally tally;
  try_table(497, tally);  // Its rows are repeated, and its dual is the optimum's.
}

TEST_CASE("a start is valued precisely where the bound on its rounding overflows") {
  Tally tally;
  try_table(1288, tally, Series::further);
}

TEST_CASE("async-sdca's gap stays true under heavy damping") {
  Tally tally;
  try_table(4567, tally, Series::further);  // The L2 term is negligible beside the columns.
  try_table(7842, tally, Series::further);  // It swings over a hundred times.
}

TEST_CASE("a hinge that gains nothing converges, though most rows have a loss of one rounding error") {
  Tally tally;
  try_table(366, tally);
  try_table(452, tally);
  try_table(1345, tally, Series::further);
  try_table(887, tally, Series::obscured);
  CHECK(tally.unconverged == 0);
}

TEST_CASE("tiny amounts beside zeros converge under Tweedie's loss, on columns without a penalty") {
  Tally tally;
  try_table(64, tally, Series::claims);
  try_table(76, tally, Series::claims);
  CHECK(tally.unconverged == 0);
}

// DSCOVR_TABLES and DSCOVR_FIRST_TABLE choose other seeds.
TEST_CASE("on raw tables the gap is never below the true error, and auto converges", "[slow]") {
  try_many(Series::first, 300);
}

TEST_CASE("so it is on raw tables with the further losses, offsets, penalty factors and no penalty",
          "[slow]") {
  try_many(Series::further, 300);
}

TEST_CASE("so it is where noise, a strong penalty or a wild label swamps the signal", "[slow]") {
  try_many(Series::obscured, 300);
}

TEST_CASE("so it is under the gamma loss", "[slow]") { try_many(Series::amounts, 100); }
TEST_CASE("so it is under Tweedie's loss", "[slow]") { try_many(Series::claims, 100); }
TEST_CASE("so it is under the negative binomial loss", "[slow]") { try_many(Series::spread_counts, 100); }

}  // namespace dscovr::raw_tables_test
