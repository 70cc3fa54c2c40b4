#include <functional>

#include "dscovr/dscovr.hpp"
#include "mpi/ranks.hpp"

namespace dscovr::agreement_test {

using namespace testing;

/// The last rank is the one that differs.
bool differs() { return ranks() > 1 && rank() + 1 == ranks(); }

template <std::copy_constructible T>
T unless_last(T usual, T other) {
  return differs() ? other : usual;
}

/// One rank has nobody to disagree with.
void check_named(const std::string& setting, const std::function<void()>& action) {
  INFO(setting);
  if (ranks() == 1) CHECK_NOTHROW(action());
  if (ranks() > 1) check_error("the ranks disagree on " + setting, action);
}

/// All calls of a test share a transport, so each also shows that an error leaves it fit for the next.
struct Ranks {
  Mpi mpi{{}, {.timeout_seconds = 60}};
  Task whole = generated("squared");
  Task own = share_of(whole);
  Dataset data = as_dataset(own.x, own.y);

  template <AnyLoss L = Squared, Regularizer R = L2, Method M = Lbfgs>
  Result solve(const Options& options, const L& loss = {}, const R& regularizer = L2{0.01},
               const M& method = {}) const {
    return Solver(loss, regularizer, method, mpi).solve(own.x, own.y, options);
  }

  void check_solves() const {
    check_solved(whole, solve({.tolerance = 1e-8}), ridge_optimum(whole).value, 1e-8);
  }
};

/// It is quadratic as far as `reach`, which no ordinary residual shows.
struct FarHuber {
  double reach;

  [[nodiscard]] double value(double score, double label) const { return Huber(reach).value(score, label); }
  [[nodiscard]] double derivative(double score, double label) const {
    return Huber(reach).derivative(score, label);
  }
  static double smoothness() { return 1; }
};

/// It does not state its form, so only its values tell it from another.
struct OwnNet {
  ElasticNet net;

  [[nodiscard]] double value(double weight) const { return net.value(weight); }
  [[nodiscard]] double prox(double point, double step) const { return net.prox(point, step); }
  [[nodiscard]] double conjugate(double slope) const { return net.conjugate(slope); }
  [[nodiscard]] double strong_convexity() const { return net.strong_convexity(); }
};

TEST_CASE("ranks with different objectives are told what differs") {
  const Ranks all;
  const L2 by_own_rows{1.0 / unless_last(1000, 1001)};
  check_named(
      detail::text("the regularizer's strength l2: 0.001 on rank 0, but 0.000999000999000999 on rank ",
                   ranks() - 1),
      [&] { return all.solve({}, Squared{}, by_own_rows); });
  check_named("the regularizer's strength l2", [&] {
    return solve(Problem{all.own.x, all.own.y, Squared{}, by_own_rows}, {}, all.mpi);
  });
  check_named("the regularizer's bounds",
              [&] { return all.solve({}, Squared{}, Box(-1, unless_last(1, 2), L2{0.1}), Apg{}); });
  std::vector<std::size_t> groups(10);
  groups[9] = unless_last(0, 1);
  check_named("the regularizer's groups",
              [&] { return all.solve({}, Squared{}, GroupLasso(groups, 0.1), Apg{}); });
  check_named("the checksum of the regularizer's values", [&] {
    return all.solve({}, Squared{}, OwnNet{{0.1, unless_last(0.01, 0.0100001)}}, Apg{});
  });
  check_named("the loss: squared on rank 0, but huber",
              [&] { return differs() ? all.solve({}, Huber{}) : all.solve({}); });
  check_named("the loss's parameter", [&] { return all.solve({}, Huber(unless_last(1, 2))); });
  check_named("the checksum of the loss's values",
              [&] { return all.solve({}, FarHuber{unless_last(2e3, 5e4)}); });
  all.check_solves();
}

TEST_CASE("ranks with different options are told which") {
  const Ranks all;
  const State start{Eigen::VectorXd::Ones(10)};
  const std::vector<std::pair<std::string, Options>> changes{
      {"the blocks", {.blocks = {3, 3}}},
      {"the tolerance", {.tolerance = 1e-8}},
      {"max_passes", {.max_passes = 5}},
      {"max_seconds", {.max_seconds = 100}},
      {"the intercept: off on rank 0, but on", {.intercept = true}},
      {"the warm start", {.warm_start = start}},
      {"average_local_solutions", {.average_local_solutions = true}},
      {"stop_requested", {.stop_requested = [] { return false; }}},
      {"the servers", {.servers = 1}},
      {"the seed", {.seed = 2}},
      {"shuffle", {.shuffle = false}},
      {"the use of column ids", {.column_ids = detail::sequence<std::uint64_t>(10)}},
      {"the penalty factors", {.penalty_factors = std::vector<double>(10, 2)}}};
  for (const auto& change : changes)
    check_named(change.first, [&] { return all.solve(unless_last({}, change.second)); });
  check_named("the warm start's weights",
              [&] { return all.solve({.warm_start = unless_last(start, {Eigen::VectorXd::Zero(10)})}); });
  check_named("the penalty factors: column 0", [&] {
    return all.solve({.column_ids = detail::sequence<std::uint64_t>(10),
                      .penalty_factors = std::vector<double>(10, unless_last(1, 2))});
  });
  check_named("the chunk size", [] { connect({.chunk_bytes = unless_last<std::size_t>(64, 128)}); });
}

/// Its copy on the last rank never keeps a point.
struct Wayward : AutomaticSteps {
  Verdict review(const Review& found) {
    const Verdict verdict = AutomaticSteps::review(found);
    return unless_last(verdict, Verdict::go_back);
  }
};

TEST_CASE("ranks with different methods are told how") {
  const Ranks all;
  const auto with = [&](const Method auto& method) {
    return all.solve({.max_passes = 20}, Squared{}, L2{0.01}, method);
  };
  check_named("the method: dscovr::Lbfgs on rank 0, but dscovr::Sdca",
              [&] { return differs() ? with(Sdca{}) : with(Lbfgs{}); });
  check_named("the method: apg", [&] { return with(NamedMethod{unless_last("apg", "pgd")}); });
  check_named("the method's memory", [&] { return with(WorkingSets<Lbfgs>{{unless_last(5U, 6U)}}); });
  check_named("local_passes", [&] { return with(Cocoa{unless_last(1U, 2U)}); });
  check_named("eta_p",
              [&] { return with(NamedMethod{.name = "saga", .steps = PaperSteps(unless_last(1, 2), 1)}); });
  check_named("the estimator's stage_passes",
              [&] { return with(Dscovr<Uniform, Svrg>{.variance = {unless_last(2, 3)}}); });
  check_named("the step rule's verdict", [&] { return with(Dscovr<Uniform, Saga, ProxStep, Wayward>{}); });
  check_named("the search's passes", [&] {
    return search_blocks(Problem{all.own.x, all.own.y, Squared{}, L2{0.01}}, {},
                         {.passes = unless_last(10.0, 11.0)}, Dscovr{}, all.mpi);
  });
}

TEST_CASE("ranks may differ in their threads, instructions and callbacks") {
  const Ranks all;
  Options options{.tolerance = 1e-6, .threads = unless_last(1, 3)};
  if (differs()) {
    options.instruction_set = InstructionSet{};
    options.callback = [](const Progress& /*progress*/) { return true; };
  }
  for (const std::string_view method : NamedMethod::names) {
    check_solved(all.whole, all.solve(options, Squared{}, L2{0.01}, NamedMethod{std::string(method)}),
                 ridge_optimum(all.whole).value, 1e-6);
  }
}

TEST_CASE("ranks with different sessions are told what differs") {
  const Ranks all;
  const auto open = [&](const Dataset& data, const TrainOptions& options) {
    return Session(data, Squared{}, options, Lbfgs{}, all.mpi);
  };
  const Model start = open(all.data, {}).train(L2{1}).model;
  const std::vector<std::pair<std::string, TrainOptions>> changes{
      {"the tolerance", {.solver = {.tolerance = 1e-8}}},
      {"normalize_rows", {.normalize_rows = true}},
      {"scale_columns", {.scale_columns = true}},
      {"own_columns", {.own_columns = true}},
      {"the penalty factors", {.penalty_factors = {{3, 0.5}}}},
      {"start_from", {.start_from = start}}};
  for (const auto& change : changes)
    check_named(change.first, [&] { return open(all.data, unless_last({}, change.second)); });
  Model other = start;
  other.weights[0][0] += unless_last(0, 1);
  check_named("the checksum of start_from's weights", [&] { return open(all.data, {.start_from = other}); });
  Dataset renumbered = all.data;
  renumbered.indices.back() += unless_last(0U, 1U);
  check_named("the indices of the data's columns", [&] { return open(renumbered, {}); });

  Session session = open(all.data, {.solver = {.tolerance = 1e-8}});
  const auto ridge = [](double strength) { return L2{strength}; };
  const auto ignore = [](const PathPoint& /*point*/) {};
  check_named("the regularizer's strength l2", [&] { return session.train(L2{unless_last(1.0, 2.0)}); });
  check_named("the path's points",
              [&] { session.train_path(ridge, {.points = unless_last(2U, 3U)}, ignore); });
  check_named("the regularizer's strength l2", [&] {
    const auto floored = [](double strength) { return L2{std::max(strength, unless_last(0.01, 0.02))}; };
    session.train_path(floored, {.strengths = {0.1, 0.001}}, ignore);
  });
  check_named("the folds", [&] { return session.cross_validate(ridge, {.folds = unless_last(2U, 3U)}); });
  check_named("the call", [&] {
    differs() ? session.train_path(ridge, {}, ignore) : static_cast<void>(session.train(L2{1}));
  });
  CHECK(session.train(L2{0.01}).primal == Approx(ridge_optimum(all.whole).value).epsilon(1e-7));
}

TEST_CASE("a transport serves another solve after an error on any rank") {
  const Ranks all;
  const bool fails = rank() + 1 == ranks();
  for (int round = 0; round < 2; ++round) {
    check_error("the tolerance must", [&] { return all.solve({.tolerance = fails ? -1 : 1e-4}); });
    check_error("number of threads", [&] { return all.solve({.threads = rank() == 0 ? 0 : 1}); });
    check_error("the tolerance must", [&] { return all.solve({.tolerance = -1}); });
    check_error("number of threads", [&] {
      return Session(all.data, Squared{}, {.solver = {.threads = fails ? 0 : 1}}, Sdca{}, all.mpi);
    });
    check_error("needs a smooth loss", [&] { return all.solve({}, Quantile{}); });
    check_error("row weights",
                [&] { return all.solve({.row_weights = std::vector<double>(fails ? 99 : 0, 1)}); });
    all.check_solves();
  }

  // The error comes after the last collective of a call, or in the midst of an exchange.
  Session session(all.data, Squared{}, {.solver = {.tolerance = 1e-8}}, Dscovr{}, all.mpi);
  check_error("no room", [&] {
    session.train_path([](double strength) { return L2{strength}; }, {.strengths = {0.1}},
                       [&](const PathPoint& /*point*/) { detail::require(!fails, "no room"); });
  });
  CHECK(session.train(L2{0.01}).primal == Approx(ridge_optimum(all.whole).value).epsilon(1e-7));
  struct Failing : ProxStep {
    static void advance(const BlockLoss& loss, const DualBlock& block) {
      detail::require(rank() + 1 != ranks(), "no step");
      ProxStep::advance(loss, block);
    }
  };
  check_error("no step",
              [&] { return all.solve({}, Squared{}, L2{0.01}, Dscovr<Uniform, Saga, Failing>{}); });
  all.check_solves();
}

}  // namespace dscovr::agreement_test
