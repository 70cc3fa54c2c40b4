#include "dscovr/dscovr.hpp"
#include "dscovr/problem/loss_check.hpp"
#include "dscovr/problem/penalty_check.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::user_policy_test {

using namespace testing;

/// The squared loss plus a constant, with a factor on each member that spoils it unless it is 1.
struct ShiftedSquare {
  double constant = 0;
  double on_derivative = 1;
  double on_smoothness = 1;
  double hidden_dip = 0;  ///< Taken from the conjugate only at duals that no check before the solve tries.

  [[nodiscard]] double value(double s, double y) const { return Squared::value(s, y) + constant; }
  [[nodiscard]] double derivative(double s, double y) const { return on_derivative * (s - y); }
  [[nodiscard]] double smoothness() const { return on_smoothness; }
};

struct ProximalSquare : ShiftedSquare {
  double on_conjugate = 1;
  double on_step = 1;

  [[nodiscard]] double conjugate(double dual, double y) const {
    return dual * (y + on_conjugate * dual / 2) - constant - (std::abs(y - 0.5) < 0.4 ? hidden_dip : 0);
  }
  [[nodiscard]] double conjugate_prox(double point, double step, double y) const {
    return Squared::conjugate_prox(point, on_step * step, y);
  }
};

struct Poisson {
  static double value(double score, double label) { return std::exp(score) - label * score; }
  static double derivative(double score, double label) { return std::exp(score) - label; }
  static double smoothness() { return 1; }
};

struct SpoiltNet {
  ElasticNet net;
  double on_step = 1;
  double on_conjugate = 1;
  double on_convexity = 1;

  [[nodiscard]] double value(double weight) const { return net.value(weight); }
  [[nodiscard]] double prox(double point, double step) const { return net.prox(point, on_step * step); }
  [[nodiscard]] double conjugate(double slope) const { return on_conjugate * net.conjugate(slope); }
  [[nodiscard]] double strong_convexity() const { return on_convexity * net.l2(); }
};

struct GroupsByValue : GroupLasso {
  using GroupLasso::GroupLasso;
  [[nodiscard]] std::vector<std::size_t> groups() const {
    return {GroupLasso::groups().begin(), GroupLasso::groups().end()};
  }
};

/// A library type under another name is checked as a user's is.
template <class Policy>
struct Renamed : Policy {};

Result fit_with(const BlockLoss& loss, const detail::Penalty& penalty, const Task& task,
                const NamedMethod& method = {}) {
  return detail::solve_matrix(task.x, task.y, loss, penalty, named(method), *Sequential::connect({}),
                              {.tolerance = 1e-7, .max_passes = 2e4, .intercept = task.intercept});
}

template <Loss L>
Result fit_with(const L& loss, const Task& task, const NamedMethod& method = {}) {
  return fit_with(detail::BlockLossOf<L>(loss), *penalty_of(task), task, method);
}

TEST_CASE("a loss that contradicts itself is refused by its member") {
  const Task task = generated("squared");
  check_error("'derivative' is wrong", [&] { return fit_with(ShiftedSquare{.on_derivative = 2}, task); });
  check_error("'derivative' is wrong", [&] { return fit_with(ShiftedSquare{.on_derivative = 0.99}, task); });
  check_error("'smoothness' is wrong", [&] { return fit_with(ShiftedSquare{.on_smoothness = 0.9}, task); });
  check_error("'smoothness' is wrong", [&] { return fit_with(Poisson{}, task); });
  check_error("'conjugate' is wrong", [&] { return fit_with(ProximalSquare{{}, 0.99}, task); });
  check_error("'conjugate_prox' is wrong", [&] { return fit_with(ProximalSquare{{}, 1, 1.1}, task); });
}

TEST_CASE("a dual above the primal is an error") {
  Task task = generated("squared");
  task.y[0] = 2;
  check_error("is above the primal", [&] { return fit_with(ProximalSquare{{.hidden_dip = 0.5}}, task); });
}

TEST_CASE("a regularizer that contradicts itself is refused by its member") {
  const Task task = generated("squared");
  for (const double strength : {1e-9, 1e-3, 1e3}) {
    const auto refuses = [&](const std::string& member, const SpoiltNet& spoilt) {
      check_error(member + "' is wrong",
                  [&] { return fit_with(*loss_of(task), *detail::make_penalty(spoilt), task); });
    };
    const ElasticNet net(strength, strength / 2);
    refuses("prox", {.net = net, .on_step = 1.1});
    refuses("prox", {.net = L1{strength}, .on_step = 0.5});
    refuses("conjugate", {.net = net, .on_conjugate = 0.99});
    refuses("strong_convexity", {.net = net, .on_convexity = 1.1});
  }
}

TEST_CASE("sound losses and regularizers pass the checks at any scale") {
  for (const double scale : {1e-9, 1e-3, 1.0, 1e4, 1.7e9, 1e14}) {
    const std::vector labels{scale, -3 * scale, 0.0};
    const auto check = [&]<Loss L>(const L& loss) {
      CHECK_NOTHROW(detail::check_loss(detail::BlockLossOf<L>(loss),
                                       ClassificationLoss<L> ? std::vector{1.0, -1.0} : labels, {}));
    };
    check(Renamed<Logistic>{});
    check(Renamed<Hinge>{});
    check(Renamed<Huber>{Huber{scale}});
    check(ProximalSquare{{.constant = -scale}});
    check(PseudoHuber{});
    const std::vector<std::size_t> groups{0, 0, 0, 1};
    for (const ElasticNet net :
         {ElasticNet(scale, 0), ElasticNet(0, scale), ElasticNet(1e-4, scale), ElasticNet(scale, 1e-4)}) {
      CHECK_NOTHROW(detail::check_penalty(*detail::make_penalty(SpoiltNet{net}), {}));
      CHECK_NOTHROW(detail::check_penalty(*detail::make_penalty(Renamed<Box>{{-0.5, 2, net}}), {}));
      CHECK_NOTHROW(
          detail::check_penalty(*detail::make_penalty(GroupsByValue(groups, net.l1(), net.l2())), groups));
    }
  }
}

/// strength times the sum of |w_j - w_j+1|, plus l2/2 |w|^2, over one group.
struct TotalVariation {
  std::vector<std::size_t> one_group;
  double strength;
  double l2 = 0;

  [[nodiscard]] std::span<const std::size_t> groups() const { return one_group; }
  [[nodiscard]] double strong_convexity() const { return l2; }
  [[nodiscard]] double value(std::span<const double> w, std::size_t /*group*/) const {
    double sum = l2 / 2 * detail::inner_product(w, w);
    for (std::size_t j = 1; j < w.size(); ++j) sum += strength * std::abs(w[j] - w[j - 1]);
    return sum;
  }
  void prox(std::span<double> w, double step, std::size_t /*group*/) const {
    denoise(w, step * strength);
    detail::rescale(w, 1 / (1 + step * l2));
  }
  /// Without l2, it is 0 where the slopes' running sums stay within the strength, and end at 0.
  [[nodiscard]] double conjugate(std::span<const double> z, std::size_t /*group*/) const {
    std::vector<double> rest(z.begin(), z.end());
    denoise(rest, strength);
    if (l2 > 0) return detail::inner_product(rest, rest) / (2 * l2);
    return detail::norm_of(rest) <= 1e-9 * detail::norm_of(z) ? 0 : detail::infinity;
  }

  /// Coordinate ascent on the flows between neighbours.
  static void denoise(std::span<double> w, double bound) {
    std::vector<double> flows(w.size());
    for (int sweep = 0; sweep < 500; ++sweep) {
      for (std::size_t j = 1; j < w.size(); ++j) {
        const double move = std::clamp(flows[j] + (w[j] - w[j - 1]) / 2, -bound, bound) - flows[j];
        flows[j] += move;
        w[j] -= move;
        w[j - 1] += move;
      }
    }
  }
};

TEST_CASE("a regularizer that is 0 on a whole subspace passes the checks") {
  for (const std::size_t size : {2, 3, 7}) {
    const std::vector<std::size_t> group(size);
    for (const double strength : {1e-6, 0.01, 1.0, 1e3}) {
      for (const double l2 : {0.0, 1e-8, 0.1})
        CHECK_NOTHROW(
            detail::check_penalty(*detail::make_penalty(TotalVariation{group, strength, l2}), group));
    }
  }
}

TEST_CASE("total variation fuses the weights of a closed form") {
  // Three times the objective is |w - y|^2 / 2 + 0.6 TV(w) + 0.25 |w|^2 / 2. The first two weights fuse at
  // their mean label plus 0.6 / 2, the last gives up 0.6, and the L2 term divides all by 1.25.
  const Task task{.x = stored(Eigen::MatrixXd::Identity(3, 3)), .y = {1.1, 0.9, 4}, .loss = "squared"};
  const Result result =
      fit_with(*loss_of(task), *detail::make_penalty(TotalVariation{{0, 0, 0}, 0.2, 0.25 / 3}), task);
  CHECK(result.converged());
  CHECK((result.weights - column_of({1.3, 1.3, 3.4}) / 1.25).norm() < 2e-3);
}

TEST_CASE("a loss may be negative") {
  for (const double l1 : {0.0, 0.03}) {
    Task task = generated("squared");
    task.l2 = l1 > 0 ? 0 : 0.01;
    task.l1 = l1;
    task.intercept = true;
    const double optimum = reference_optimum(task).value - 5;
    for (const std::string_view method : NamedMethod::names) {
      const NamedMethod chosen{std::string(method)};
      for (const Result& result :
           {fit_with(ShiftedSquare{-5}, task, chosen), fit_with(ProximalSquare{{-5}}, task, chosen)}) {
        INFO(summary(result));
        CHECK((result.converged() && result.primal == Approx(optimum).epsilon(1e-7)));
        CHECK(std::ranges::all_of(result.history,
                                  [&](const Record& record) { return record.dual <= optimum + 1e-10; }));
      }
    }
  }
}

TEST_CASE("a regularizer may return its groups by value") {
  Task task = generated("squared", {.columns = 4});
  task.groups = {1, 0, 1, 0};
  task.l1 = 0.05;
  const Result result =
      fit_with(*loss_of(task), *detail::make_penalty(GroupsByValue(task.groups, task.l1, task.l2)), task);
  check_solved(task, result, reference_optimum(task).value, 1e-7);
}

TEST_CASE("the prox step refuses a loss without a conjugate, also where the duals are rescaled") {
  Task task = generated("pseudo-huber");
  task.intercept = true;
  check_error("no conjugate_prox",
              [&] { return fit(task, named({.name = "accel-saga", .dual_step = ProxStep{}})); });
}

}  // namespace dscovr::user_policy_test
