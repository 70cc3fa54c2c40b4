#include "dscovr/dscovr.hpp"
#include "dscovr/io/checkpoint.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/model/distributed.hpp"
#include "dscovr/objective/column_subset.hpp"
#include "dscovr/solver/first_rank.hpp"
#include "io/scratch_folder.hpp"
#include "mpi/ranks.hpp"
#include "problem/user_regularizers.hpp"
#include "solver/padding.hpp"

namespace dscovr::own_columns_test {

using namespace testing;

/// Far apart, and beyond what a double holds exactly.
std::uint64_t id_of(std::uint64_t column) { return (column << 50U) + 1; }

/// The rows on the columns that they use. Empty ones beside them, different on each rank, make the problem
/// too wide to be held whole.
Dataset on_own_columns(const Task& own, std::size_t padding = detail::ColumnShard::few_columns) {
  const std::vector<std::uint32_t> used = detail::used_columns(own.x, *Sequential::connect({}));
  const std::size_t first = own.y.empty() ? 0 : padding;
  Dataset data{.features = {}, .labels = own.y, .indices = {}};
  for (std::size_t at = 0; at < first; ++at) data.indices.push_back(2 + at * ranks() + rank());
  for (const std::uint32_t column : used) data.indices.push_back(id_of(column + 1));
  detail::MatrixBuilder<double> builder(0);
  const Eigen::MatrixXd x = dense(own.x);
  for (const auto& row : x.rowwise()) {
    for (std::size_t at = 0; at < used.size(); ++at) {
      if (row[used[at]] != 0) builder.add(static_cast<std::uint32_t>(first + at), row[used[at]]);
    }
    builder.end_row();
  }
  data.features = std::move(builder).finish(data.indices.size());
  return data;
}

/// Most columns occur in one row, and the first three in all.
Task wide_task(const std::string& loss) {
  Task task = generated(loss, {.rows = 48, .columns = 120, .fill = 0.02});
  Eigen::MatrixXd x = dense(task.x);
  x.leftCols(3) = dense(generated(loss, {.rows = 48, .columns = 3, .fill = 1, .seed = 2}).x);
  task.x = stored(x);
  return task;
}

/// The last rank gets no rows, and so no columns.
Task own_share(const Task& task) { return share_of(task, std::max<std::size_t>(ranks() - 1, 1)); }

void check_own_weights(const Dataset& data, const Result& result, const Eigen::VectorXd& expected) {
  REQUIRE(result.weights.size() == std::ssize(data.indices));
  double error = 0;
  for (Eigen::Index at = 0; const std::uint64_t id : data.indices) {
    const auto column = static_cast<Eigen::Index>(id >> 50U);
    error = std::max(error, std::abs(result.weights[at++] - (column == 0 ? 0 : expected[column - 1])));
  }
  CHECK(error < 1e-3);
}

TEST_CASE("a rank may hold only its own columns") {
  // Columns far from 0 are centred if there is an intercept, and otherwise coupled by DSCOVR.
  for (const auto& [offset, intercept] : {std::pair{0.0, false}, {1e7, true}, {20.0, false}}) {
    Task task = wide_task("squared");
    task.intercept = intercept;
    task.l1 = intercept ? 0.002 : 0;
    Eigen::MatrixXd x = dense(task.x);
    x.leftCols(2).array() += offset;
    if (!intercept) task.x = stored(x);
    const Optimum optimum = reference_optimum(task);
    task.x = stored(x);

    Task own = own_share(task);
    const Dataset data = on_own_columns(own);
    own.x = data.features;
    const auto solve = [&](const std::string& method) {
      return fit_on(*connect(), own, named({method}),
                    {.blocks = {6, 7},
                     .tolerance = 1e-9,
                     .max_passes = 1e5,
                     .column_ids = data.indices,
                     .move_rows = false});
    };
    const std::vector<std::string> methods =
        offset == 20 ? std::vector<std::string>{"auto", "accel-saga"}
                     : std::vector<std::string>{"auto", "lbfgs", "apg",        "sdca",      "async-sdca",
                                                "svrg", "saga",  "accel-svrg", "accel-saga"};
    for (const std::string& method : methods) {
      const Result result = solve(method);
      INFO(detail::text("offset ", offset, ": ", summary(result)));
      CHECK((result.converged() && result.primal == Approx(optimum.value).epsilon(1e-8)));
      check_own_weights(data, result, optimum.weights);
    }
    if (ranks() > 1) check_error("every column", [&] { return solve("admm"); });
  }
}

TEST_CASE("softmax, offsets and unpenalised columns work on own columns") {
  for (const auto& [loss, l1] : {std::pair{"softmax", 0.0}, {"softmax", 0.01}, {"poisson", 0.01}}) {
    Task task = wide_task(loss);
    task.intercept = true;
    task.l1 = l1;
    task.by_column = l1 > 0 && task.scores() > 1;
    for (std::size_t row = 0; row < task.y.size() && task.scores() == 1; ++row)
      task.offsets.push_back(std::cos(static_cast<double>(row)));
    for (std::size_t column = 0; column < task.x.columns() && l1 > 0; ++column)
      task.penalty_factors.push_back(column == 1 ? 0 : 1 + static_cast<double>(column % 3));
    const Result alone = fit(task, "interior-point", {.tolerance = 1e-9}, Sequential{});
    REQUIRE(alone.converged());

    Task own = own_share(task);
    const Dataset data = on_own_columns(own);
    own.x = data.features;
    own.penalty_factors.clear();
    for (std::size_t at = 0; at < data.indices.size() && l1 > 0; ++at) {
      const std::uint64_t column = data.indices[at] >> 50U;
      own.penalty_factors.push_back(column == 0 ? 1 : task.penalty_factors[column - 1]);
    }
    for (const char* method : {"auto", "apg", "sdca", "async-sdca", "accel-saga"}) {
      const Result result =
          fit_on(*connect(), own, named({method}),
                 {.blocks = {6, 7}, .tolerance = 1e-6, .max_passes = 1e5, .column_ids = data.indices});
      INFO(detail::text(loss, ", l1 ", l1, ": ", summary(result)));
      CHECK((result.converged() && result.primal == Approx(alone.primal).epsilon(1e-6)));
    }
  }
}

TEST_CASE("a regularizer gets the ids of own columns") {
  Task task = wide_task("logistic");
  task.intercept = true;
  task.l2 = 0;
  task.l1 = 0.004;
  AdaptiveLasso lasso{.l1 = task.l1, .factors = {1}, .unused_bits = 50};
  for (std::size_t column = 0; column < task.x.columns(); ++column)
    lasso.factors.push_back(task.penalty_factors.emplace_back(0.5 + static_cast<double>(column % 3)));
  const Result alone = fit(task, "interior-point", {.tolerance = 1e-9}, Sequential{});
  REQUIRE(alone.converged());

  const Task own = own_share(task);
  const Dataset data = on_own_columns(own);
  for (const detail::AnyMethod& method : {named({"async-sdca"}), named({"accel-saga"}), named({"sdca"}),
                                          detail::erase(WorkingSets<NamedMethod>{{"lbfgs"}})}) {
    const Result result = detail::solve_matrix(data.features, own.y, *loss_of(task),
                                               *detail::make_penalty(lasso), method, *connect(),
                                               {.blocks = {6, 7},
                                                .tolerance = 1e-5,
                                                .max_passes = 1e5,
                                                .intercept = true,
                                                .column_ids = data.indices});
    INFO(summary(result));
    CHECK((result.converged() && result.primal == Approx(alone.primal).epsilon(1e-5)));
  }
}

TEST_CASE("the free rows of a hinge are solved for on own columns") {
  Task task = wide_task("hinge");
  task.intercept = true;
  const double optimum = reference_optimum(task).value;
  Task own = own_share(task);
  const Dataset data = on_own_columns(own);
  own.x = data.features;
  const Result result =
      fit_on(*connect(), own, named({"newton"}), {.tolerance = 1e-8, .column_ids = data.indices});
  CHECK((result.converged() && result.primal == Approx(optimum).epsilon(1e-8)));
}

TEST_CASE("a working set is chosen among the columns of all ranks") {
  Task task = wide_task("logistic");
  task.intercept = true;
  task.l1 = 0.002;
  task.l2 = 1e-3;
  const double optimum = reference_optimum(task).value;
  Task own = own_share(padded(task, 100, 1e-6));
  const Dataset data = on_own_columns(own);
  own.x = data.features;
  for (const std::string method : {"auto", "newton", "async-sdca"}) {
    const Result result = fit_on(*connect(), own, detail::erase(WorkingSets<NamedMethod>{{method}}),
                                 {.tolerance = 1e-8, .column_ids = data.indices});
    INFO(summary(result));
    CHECK((result.converged() && result.primal == Approx(optimum).epsilon(1e-8)));
    CHECK_THAT(result.notes.back(), Catch::Contains("working set"));
  }
}

TEST_CASE("a rank without rows follows when the working set is outgrown") {
  Task task = generated("logistic", {.rows = 60, .columns = 40, .fill = 1});
  task.l1 = 1e-4;
  const double optimum = reference_optimum(task).value;
  // The whole problem then starts from the duals that the sets have left, or from none.
  for (const std::string method : {"newton", "lbfgs", "auto"}) {
    const Result result = fit_on(*connect(), own_share(task),
                                 detail::erase(WorkingSets<NamedMethod>{{method}}), {.tolerance = 1e-8});
    INFO(summary(result));
    CHECK((result.converged() && result.primal == Approx(optimum).epsilon(1e-8)));
  }
}

TEST_CASE("a column that only a sample shows to be filled is not centred on some ranks alone") {
  constexpr Eigen::Index rows = 4000;  // of which every fourth is sampled
  Task task = generated("squared", {.rows = rows + 8, .columns = 3, .fill = 1});
  task.intercept = true;
  Eigen::MatrixXd x = dense(task.x);
  for (Eigen::Index row = 0; row < x.rows(); ++row)
    x(row, 0) = row % 4 == 0 && row < rows ? 5 + x(row, 0) : 0;
  task.x = stored(x);
  const double optimum = reference_optimum(task).value;
  const std::vector<std::size_t> all = detail::sequence(task.y.size());
  const std::size_t cut = ranks() == 1 ? all.size() : rows;
  Task own = on_rows(task, detail::view(all, rank() == 0   ? detail::Range{0, cut}
                                             : rank() == 1 ? detail::Range{cut, all.size()}
                                                           : detail::Range{}));
  const Dataset data = on_own_columns(own);
  own.x = data.features;
  const Result result =
      fit_on(*connect(), own, named({"lbfgs"}), {.tolerance = 1e-9, .column_ids = data.indices});
  CHECK((result.converged() && result.primal == Approx(optimum).epsilon(1e-8)));
}

TEST_CASE("own columns are moved to the first rank, with their factors and a warm start") {
  Task task = wide_task("logistic");
  task.intercept = true;
  for (std::size_t column = 0; column < task.x.columns(); ++column)
    task.penalty_factors.push_back(1 + static_cast<double>(column % 3));
  const Result alone = fit(task, "lbfgs", {.tolerance = 1e-11});
  Task own = own_share(task);
  const Dataset data = on_own_columns(own);
  own.x = data.features;
  own.penalty_factors.clear();
  for (const std::uint64_t id : data.indices)
    own.penalty_factors.push_back(id >> 50U == 0 ? 1 : task.penalty_factors[(id >> 50U) - 1]);
  const detail::AnyMethod moved = [](detail::Run& run) {
    detail::FirstRankSolve(run).solve(named({"auto"}));
  };
  const Result rough = fit_on(*connect(), own, moved, {.tolerance = 1e-2, .column_ids = data.indices});
  const Result result = fit_on(*connect(), own, moved,
                               {.tolerance = 1e-9, .warm_start = rough.state(), .column_ids = data.indices});
  CHECK((result.converged() && result.primal == Approx(alone.primal).epsilon(1e-8)));
  CHECK(result.duals.size() == own.y.size());
  check_own_weights(data, result, alone.weights);
}

TEST_CASE("ranks fold the columns of a single row, but not those that another rank has too") {
  // Row j shares a column with row j + 1 and one with all, and has 6000 of its own.
  constexpr std::size_t rows = 24;
  constexpr std::uint64_t lone = 6000;
  const Task labelled = generated("squared", {.rows = rows});
  Eigen::MatrixXd gram = Eigen::MatrixXd::Ones(rows, rows);
  gram.diagonal().array() += 2 + lone / 64.0;
  gram.diagonal(1).array() += 1;
  gram.diagonal(-1).array() += 1;
  const Eigen::VectorXd y = column_of(labelled.y);
  const Eigen::VectorXd duals =
      (gram + rows * labelled.l2 * Eigen::MatrixXd::Identity(rows, rows)).ldlt().solve(y);

  const std::size_t working = std::max<std::size_t>(ranks() - 1, 1);
  const detail::Range part =
      rank() < working ? detail::Range{0, rows}.part(rank(), working) : detail::Range{};
  std::vector<std::uint64_t> ids;
  for (std::uint64_t id = part.begin; id <= part.end && part.size() > 0; ++id) ids.push_back(id);
  const auto common = static_cast<std::uint32_t>(ids.size());
  if (part.size() > 0) ids.push_back(rows + 1);
  for (std::uint64_t id = part.begin * lone; id < part.end * lone; ++id) ids.push_back(rows + 2 + id);
  detail::MatrixBuilder<float> builder(0);
  for (std::uint32_t row = 0, next = common + 1; row < part.size(); ++row) {
    for (const std::uint32_t column : {row, row + 1, common}) builder.add(column, 1);
    for (std::uint64_t at = 0; at < lone; ++at) builder.add(next++, 0.125);
    builder.end_row();
  }
  Task own = own_share(labelled);
  own.x = std::move(builder).finish(ids.size());

  Options options{.tolerance = 1e-10, .column_ids = ids, .move_rows = false};
  CHECK(detail::Design(own.x, *penalty_of(own), options, *connect(), ids).columns.is_folded());
  for (const char* method : {"async-sdca", "lbfgs", "accel-saga"}) {
    const Result result = fit_on(*connect(), own, named({method}), options);
    CHECK((result.converged() && result.primal == Approx(own.l2 / 2 * y.dot(duals)).epsilon(1e-8)));
    if (part.size() > 0)
      CHECK(result.weights[result.weights.size() - 1] ==
            Approx(duals[static_cast<Eigen::Index>(part.end) - 1] / 8).margin(1e-6));
    options.warm_start = result.state();
  }
}

TEST_CASE("a large working set stays spread over the ranks") {
  Task own = own_share(generated("squared", {.rows = 12, .columns = 150'000, .fill = 0.2}));
  Dataset data = on_own_columns(own, 0);
  const std::vector<std::uint32_t> used = detail::used_columns(own.x, *Sequential::connect({}));
  data.indices.assign(used.begin(), used.end());
  const auto team = connect();
  const auto penalty = penalty_of(own);
  const auto loss = loss_of(own);
  const detail::Design design(data.features, *penalty, {}, *team, data.indices);
  const detail::Objective whole(design, own.y, {}, *loss, *penalty, *team);
  const std::vector<double> expected = whole.x.multiply_transposed(whole.datafit.labels, whole.costs);
  std::vector<std::uint32_t> chosen;
  for (std::uint32_t column = 0; column < expected.size(); ++column) {
    if (expected[column] > -0.01 && expected[column] != 0) chosen.push_back(column);
  }
  const detail::ColumnSubset part(whole, chosen);
  CHECK(part.design().columns.shard().is_whole() == (ranks() == 1));
  const detail::Objective some(whole, part.design());
  CHECK_THAT(some.x.multiply_transposed(whole.datafit.labels, some.costs),
             Catch::Matchers::Approx(part.restricted(whole, expected)));
}

TEST_CASE("few columns are held by all ranks, so that every method takes them") {
  const Task task = wide_task("logistic");
  const Optimum optimum = reference_optimum(task);
  Task own = own_share(task);
  const Dataset data = on_own_columns(own, 0);
  own.x = data.features;
  for (const std::string method : {"newton", "interior-point", "admm", "async-sdca"})
    check_own_weights(
        data, fit_on(*connect(), own, named({method}), {.tolerance = 1e-9, .column_ids = data.indices}),
        optimum.weights);
}

/// The same rows, with the columns of all ranks.
Dataset on_all_columns(const Dataset& own) {
  Dataset data{.features = {}, .labels = own.labels, .indices = unite_indices(*connect(), own.indices)};
  const std::vector<std::uint32_t> places = detail::places_among(data.indices, own.indices);
  detail::MatrixBuilder<double> builder(0);
  for (const Row<double>& row : own.features.rows_as<double>()) {
    for (std::size_t at = 0; at < row.size; ++at) builder.add(places[row.columns[at]], row.values[at]);
    builder.end_row();
  }
  data.features = std::move(builder).finish(data.indices.size());
  return data;
}

TEST_CASE("cross-validation on own columns finds what it does on all columns") {
  const Dataset own = on_own_columns(own_share(wide_task("logistic")));
  const auto validate = [](const Dataset& data, bool own_columns) {
    return cross_validate(
        data, Logistic{},
        [](double strength) {
          return ElasticNet{0.05, strength};
        },
        {.path = {.points = 3}, .folds = 2, .metric = Metric::log_loss},
        {.solver = {.tolerance = 1e-10, .intercept = true},
         .scale_columns = true,
         .own_columns = own_columns},
        Lbfgs{}, Mpi({}, {60}));
  };
  const CrossValidation found = validate(own, true);
  const CrossValidation expected = validate(on_all_columns(own), false);
  REQUIRE(found.path.size() == expected.path.size());
  for (std::size_t at = 0; at < found.path.size(); ++at) {
    CHECK(found.path[at].strength == Approx(expected.path[at].strength));
    CHECK(found.path[at].score == Approx(expected.path[at].score).epsilon(1e-3));
  }
  CHECK(found.refit.nonzeros() == expected.refit.nonzeros());
  CHECK(std::ranges::includes(own.indices, found.refit.model.indices));
}

// Only the first rank touches a file, so each may have a scratch folder of its own.

TEST_CASE("a checkpoint passes between own columns and all columns") {
  const Task task = wide_task("logistic");
  const Dataset own = on_own_columns(own_share(task), detail::ColumnPieces::capacity);
  const Dataset all = on_all_columns(own);
  const double optimum = reference_optimum(task).value;
  for (const bool saves_own : {true, false}) {
    const ScratchFolder folder;
    const auto run = [&](bool own_columns, double tolerance) {
      return train(own_columns ? own : all, Logistic{}, L2{task.l2},
                   {.solver = {.tolerance = tolerance},
                    .checkpoint = checkpoint_file(folder / "saved"),
                    .own_columns = own_columns},
                   Lbfgs{}, Mpi({}, {60}));
    };
    CHECK(run(saves_own, 1e-8).converged());
    // A tolerance this loose ends the run at once, so the optimum can only have come from the file.
    CHECK(run(!saves_own, 0.9).primal == Approx(optimum).epsilon(1e-7));
  }
}

TEST_CASE("a model is written from its parts, and read into them") {
  // Every seventh column is on all ranks, and the others come in runs of very different lengths.
  Model whole{.loss = "logistic", .labels = {1, 2, 3}, .weights = {{}, {}, {}}, .intercepts = {1, 0, -1}};
  Model part = whole;
  for (std::uint64_t column = 1; column < 2 * detail::ColumnPieces::capacity + 100; ++column) {
    const bool is_own = column % 7 == 0 || std::bit_width(column) % ranks() == rank();
    for (Model* const model : {&whole, &part}) {
      if (model == &part && !is_own) continue;
      model->indices.push_back(column + column / 1000);
      for (std::size_t k = 0; k < 3; ++k) model->weights[k].push_back(static_cast<double>(column * (k + 1)));
    }
  }
  const auto team = connect();
  CHECK(detail::ColumnPieces(*team, part.indices, true).count() == whole.indices.size());
  for (const ModelFormat format : {ModelFormat::json, ModelFormat::binary, ModelFormat::liblinear}) {
    const ScratchFolder folder;
    save_model(part, folder / "model", format, *team);
    CHECK(folder.entries() == (rank() == 0 ? 1 : 0));
    const Model joined = rank() == 0 ? load_model(folder / "model") : whole;
    CHECK((joined.indices == whole.indices && joined.weights == whole.weights));
    const Model again = load_model(folder / "model", part.indices, *team);
    CHECK((again.indices == part.indices && again.weights == part.weights &&
           again.intercepts == part.intercepts));
  }
  check_error("cannot read absent", [&] { return load_model("absent", part.indices, *connect()); });
  check_error("cannot write absent/model",
              [&] { save_model(part, "absent/model", ModelFormat::binary, *connect()); });
}

}  // namespace dscovr::own_columns_test
