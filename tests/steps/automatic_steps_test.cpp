#include "dscovr/data/generate.hpp"
#include "dscovr/dscovr.hpp"
#include "dscovr/objective/column_scales.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::automatic_steps_test {

using namespace testing;

constexpr std::array<std::string_view, 5> flaws{"none", "uneven rows", "unscaled columns",
                                                "correlated columns", "sorted labels"};

Task with_flaw(Task task, std::string_view flaw, detail::Random& random) {
  if (flaw == "sorted labels") return sorted_by_label(task);
  Eigen::MatrixXd x = dense(task.x);
  if (flaw == "uneven rows") {
    for (auto row : x.rowwise()) row *= std::pow(10.0, 1.5 * random.symmetric() - 0.5);
  } else if (flaw == "unscaled columns") {
    for (auto column : x.colwise()) column *= std::pow(10.0, 2 * random.symmetric());
  } else if (flaw == "correlated columns") {
    for (auto row : x.rowwise()) row.array() = 0.2 * row.array() + 0.1 * (2 + random.symmetric());
  }
  task.x = stored(x, random.below(2) == 0 ? Storage::sparse_float : Storage::sparse_double);
  return task;
}

/// The seed chooses the loss, the flaw in the data, the variant, l2 and the transport.
void check_converges(std::uint64_t seed, Grid grid) {
  detail::Random random(seed);
  const std::string loss = smooth_losses[random.below(smooth_losses.size())];
  const std::string_view flaw = flaws[seed % flaws.size()];
  const std::string method = variants[random.below(variants.size())];
  const AnyTransport transport = transport_number(seed);
  const Shape shape = grid.column_blocks > 20
                          ? Shape{900, static_cast<Eigen::Index>(grid.column_blocks), 0.1, seed}
                          : Shape{200, 20, 0.4, seed};
  Task task = with_flaw(generated(loss, shape), flaw, random);
  // Without acceleration the passes grow as 1 / l2, whatever the steps.
  task.l2 = std::pow(0.01, static_cast<double>(1 + random.below(method.starts_with("accel") ? 4 : 2)));
  const Result result = fit(task, method,
                            {.blocks = grid,
                             .max_passes = std::min(1e5, 3e7 / static_cast<double>(grid.blocks())),
                             .seed = seed,
                             .shuffle = flaw != "sorted labels"},
                            transport);
  INFO(detail::text("seed ", seed, ", ", loss, ", l2 ", task.l2, ", ", flaw, ", ", grid.row_blocks, 'x',
                    grid.column_blocks, ", ", name_of(transport), ": ", summary(result)));
  CHECK(result.converged());
}

void check_small_grids(std::uint64_t first_seed, std::uint64_t end) {
  constexpr std::array<Grid, 7> grids{{{1, 1}, {1, 8}, {8, 1}, {2, 3}, {5, 7}, {20, 4}, {10, 20}}};
  for (std::uint64_t seed = first_seed; seed < end; ++seed) check_converges(seed, grids[seed % grids.size()]);
}

TEST_CASE("automatic steps converge on awkward problems") { check_small_grids(0, 14); }

TEST_CASE("automatic steps converge for every flaw, grid and transport", "[slow]") {
  check_small_grids(14, 600);
}

TEST_CASE("automatic steps converge on fine grids", "[slow]") {
  for (std::uint64_t seed = 0; seed < 16; ++seed) check_converges(seed, {20, 37});
  for (const std::uint64_t seed : {6, 20}) check_converges(seed, {100, 150});
}

TEST_CASE("automatic steps converge on every real set", "[slow][data]") {
  const auto folder = data_folder({"sets"});
  if (!folder) return;
  for (const auto& file : std::filesystem::directory_iterator(*folder / "sets")) {
    const std::string name = file.path().filename();
    const Task task = read_task(file.path(), name == "abalone" ? "squared" : "logistic", 1e-4);
    const Result result = fit(task, "accel-saga", {.max_passes = 5000});
    INFO(name + ": " + summary(result));
    CHECK(result.converged());
  }
}

TEST_CASE("the commonest words of long texts do not count as columns with an offset") {
  const Dataset data = generate_text({.rows = 500, .columns = 2000, .words_per_row = 400});
  const Task task{.x = data.features, .y = data.labels};
  const auto team = Sequential::connect({});
  const auto penalty = penalty_of(task);
  const auto loss = loss_of(task);
  const detail::Design design(task.x, *penalty, {}, *team);
  const detail::Objective objective(design, task.y, {}, *loss, *penalty, *team);
  CHECK(!detail::ColumnScales(objective).preconditioner(8).has_means());
}

}  // namespace dscovr::automatic_steps_test
