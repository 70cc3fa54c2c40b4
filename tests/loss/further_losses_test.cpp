#include <cmath>
#include <vector>

#include "catch.hpp"
#include "dscovr/loss/epsilon_insensitive.hpp"
#include "dscovr/loss/poisson.hpp"
#include "dscovr/loss/quantile.hpp"
#include "dscovr/loss/softmax.hpp"
#include "dscovr/problem/loss_check.hpp"
#include "dscovr/problem/vector_loss.hpp"

namespace dscovr::further_losses_test {

TEST_CASE("The further losses of the residual follow their definitions") {
  const double r = GENERATE(-5.0, -0.5, 0.0, 0.25, 3.0);
  const double excess = std::max(0.0, std::abs(r) - 0.5);
  CHECK(Quantile(0.75).value(7 + r, 7) == std::max(-0.75 * r, 0.25 * r));
  CHECK(EpsilonInsensitive(0.5).value(7 + r, 7) == excess);
  CHECK(SquaredEpsilonInsensitive(0.5).value(7 + r, 7) == excess * excess);
}

TEST_CASE("Their parameters are checked") {
  for (const double quantile : {0.0, 1.0, -0.1, std::nan("")})
    CHECK_THROWS_WITH(Quantile(quantile), Catch::Contains("between 0 and 1"));
  CHECK_THROWS_WITH(Quantile(90), Catch::Contains("give 0.9"));
  CHECK_THROWS_WITH(EpsilonInsensitive(-1), Catch::Contains("epsilon"));
}

TEST_CASE("The Poisson loss keeps its digits near a fit") {
  const double label = GENERATE(0.25, 1.0, 3e6);
  for (const double miss : {-9.0, -0.11, -0.09, 1e-4, 0.09, 0.11, 4.0}) {
    const double score = std::log(label) + miss;
    const long double d = score - std::log(static_cast<long double>(label));
    CHECK(Poisson::value(score, label) ==
          Approx(static_cast<double>(label * (std::expm1(d) - d))).epsilon(1e-10).scale(0));
  }
  CHECK(Poisson::value(2, 0) == Approx(std::exp(2)).epsilon(1e-14));
}

TEST_CASE("The members of each further loss belong to one convex function") {
  const auto check = [](const auto& loss, double label) {
    const auto block = detail::make_block_loss(loss);
    CHECK_NOTHROW(detail::LossCheck(*block, label).run());
  };
  for (const double label : {0.0, 0.3, 17.0}) {
    check(Poisson{}, label);
    check(Quantile(0.9), label);
    check(EpsilonInsensitive(0.4), label);
    check(SquaredEpsilonInsensitive(0.4), label);
  }
  CHECK_NOTHROW(detail::check_vector_loss(detail::BlockVectorLoss(Softmax{}, 37), 33));
}

TEST_CASE("Softmax keeps its digits where a row is all but certain") {
  const std::vector scores{700.0, 750.0, 705.0};
  const double others = std::exp(-50) + std::exp(-45);
  std::vector<double> slopes(3);
  Softmax::gradient(scores, 1, slopes);
  CHECK(Softmax::value(scores, 1) / others == Approx(1).epsilon(1e-13));
  CHECK(slopes[1] / others == Approx(-1).epsilon(1e-13));
  CHECK(Softmax::value(scores, 0) == Approx(50));
  CHECK(Softmax::conjugate(std::vector{0.1, -0.2, 0.2}, 1) == detail::infinity);
}

// At the exact step, the new duals are the slopes at the scores that the step itself leaves.
TEST_CASE("The dual step of softmax reaches its fixed point") {
  const double stiffness = GENERATE(1e-6, 0.1, 3.0, 1e3, 1e7);
  detail::Random random(3);
  constexpr std::size_t classes = 7;
  const detail::BlockVectorLoss loss(Softmax{}, classes);
  const double label = 2;
  const double share = 1;
  std::vector<double> scores(classes), duals(classes), next(classes);
  for (double& score : scores) score = 9 * random.symmetric();
  for (int step = 0; step < 5; ++step, duals = next) {
    detail::LossAccess::step_duals(loss, {{&label, 1}, {&share, 1}, best_instruction_set()}, duals, scores,
                                   stiffness, next);
    CHECK(std::isfinite(Softmax::conjugate(next, label)));
    detail::add_scaled(scores, -stiffness, detail::difference(next, duals));
  }
  Softmax::gradient(scores, label, next);
  CHECK(detail::norm_of(detail::difference(next, duals)) < 1e-6 * detail::norm_of(next));
}

}  // namespace dscovr::further_losses_test
