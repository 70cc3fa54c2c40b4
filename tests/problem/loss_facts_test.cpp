#include "dscovr/dscovr.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/problem/loss_check.hpp"
#include "io/scratch_folder.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::loss_facts_test {

using namespace testing;

/// It has a type and a name that the library does not know.
template <AnyLoss L>
struct Copy : L {
  static constexpr std::string_view name = "mine";
};

Dataset dataset_of(const Task& task) { return as_dataset(task.x, task.y); }

void check_same_runs(const BlockLoss& ours, const BlockLoss& copy) {
  Task task = generated(ours.name);
  for (const double l1 : {0.0, 0.01}) {
    task.l1 = l1;
    for (const char* method : {"auto", "sdca"}) {
      const auto run = [&](const BlockLoss& loss) {
        return detail::solve_matrix(task.x, task.y, loss, *penalty_of(task), named({method}),
                                    *Sequential::connect({}), {.intercept = true});
      };
      const Result expected = run(ours);
      const Result found = run(copy);
      INFO(ours.name + ": " + summary(found));
      CHECK((found.converged() && found.solver == expected.solver && found.passes == expected.passes));
    }
  }
}

TEST_CASE("a copy of each of the library's losses takes the same passes") {
  const auto check = []<AnyLoss L>(detail::Listed<L> /*entry*/) {
    check_same_runs(*detail::named_loss(L::name), *detail::make_block_loss(Copy<L>{}));
  };
  std::apply([&](auto... entries) { (check(entries), ...); }, detail::loss_list);
}

TEST_CASE("a user's loss gives probabilities, also from a saved model") {
  // With an unpenalised weight for the second group, each group's probabilities are its classes' shares.
  const Dataset data{
      as_matrix(Eigen::MatrixXd{{0}, {0}, {0}, {0}, {1}, {1}, {1}}), {3, 3, 3, 8, 3, 8, 8}, {1}};
  const TrainOptions options{.solver = {.tolerance = 1e-12, .intercept = true}};
  const ScratchFolder folder;
  for (const Model& model : {train(data, Copy<Logistic>{}, L2{0}, options, Lbfgs{}).model,
                             train(data, Copy<Softmax>{}, L2{0}, options, Lbfgs{}).model}) {
    std::vector<Model> models{model};
    for (const ModelFormat format : {ModelFormat::json, ModelFormat::binary, ModelFormat::liblinear}) {
      if (format == ModelFormat::liblinear && model.link == Link::softmax) continue;
      save_model(model, folder / "model", format);
      models.push_back(load_model(folder / "model"));
    }
    for (const Model& each : models) {
      const Predictions probabilities = predict_probabilities(each, data);
      CHECK(each.link == model.link);
      CHECK(probabilities.row(0)[1] == Approx(1.0 / 4).margin(1e-5));
      CHECK(probabilities.row(6)[1] == Approx(2.0 / 3).margin(1e-5));
    }
  }
}

TEST_CASE("only a logit link that the loss's name does not imply needs format 3") {
  Model model{.loss = "logistic", .labels = {0, 1}, .weights = {{}}, .intercepts = {0}, .link = Link::logit};
  const ScratchFolder folder;
  save_model(model, folder / "ours");
  CHECK_THAT(folder.read("ours"), Catch::Contains("\"format\": 1") && !Catch::Contains("link"));
  CHECK(load_model(folder / "ours").link == Link::logit);
  model.loss = "mine";
  save_model(model, folder / "mine");
  CHECK_THAT(folder.read("mine"), Catch::Contains("\"format\": 3") && Catch::Contains("logit"));
}

TEST_CASE("a user's loss states its metric, its parameter and its deviance") {
  CHECK(metric_for({}, detail::traits_of(Copy<Poisson>{})) == Metric::deviance);
  CHECK(metric_for({}, detail::traits_of(Copy<Quantile>{})) == Metric::loss);
  CHECK(metric_for({}, detail::traits_of(Copy<Huber>{})) == Metric::rmse);
  CHECK(metric_for({.metric = Metric::log_loss}, detail::traits_of(Copy<Logistic>{})) == Metric::log_loss);
  CHECK(detail::traits_of(Copy<Huber>{Huber{2.5}}).parameter == 2.5);

  // A prediction of 1 for the counts 0 and 2 has the deviances 2 and 4 ln 2 - 2.
  const Model model{.loss = "mine", .link = Link::log};
  Metrics knowing(model, Copy<Poisson>{});
  Metrics unknowing(model);
  for (Metrics* metrics : {&knowing, &unknowing}) metrics->add(std::vector{0.0, 2.0}, {1, {0, 0}});
  CHECK(knowing.deviance().value_or(0) == Approx(2 * std::log(2)));
  CHECK(!unknowing.deviance());

  const Dataset data = dataset_of(generated("poisson"));
  const auto scores = [&](const auto& loss) {
    const ValidationOptions validation{.path = {.strengths = {0.1}}, .folds = 2};
    return cross_validate(
               data, loss, [](double l2) { return L2{l2}; }, validation, {}, Lbfgs{})
        .path[0];
  };
  const ValidationPoint point = scores(Copy<Poisson>{});
  CHECK(point.score == Approx(2 * point.held_out_loss));
}

/// The Poisson loss, in which the member of this name is false.
struct FalsePoisson : Poisson {
  std::string_view fault;

  [[nodiscard]] double unless(std::string_view member, double factor) const {
    return fault == member ? factor : 1;
  }
  [[nodiscard]] double curvature_at_fit(double label) const {
    return label * unless("curvature_at_fit", 1.1);
  }
  [[nodiscard]] double score_rounding(double label) const {
    return Poisson::score_rounding(label) * unless("score_rounding", 1e6);
  }
  [[nodiscard]] ConstantTerms best_constant_terms(double label, double offset) const {
    return {label, std::exp(offset * unless("best_constant_terms", 0))};
  }
  [[nodiscard]] double rough_derivative(double score, double label) const {
    return derivative(score, label) * unless("rough_derivative", 1.001);
  }
};

struct RaisedSquare {
  static constexpr bool half_deviance = true;
  static double value(double score, double label) { return Squared::value(score, label) + 1; }
  static double derivative(double score, double label) { return score - label; }
  static double smoothness() { return 1; }
};

/// Softmax, in which the member of this name is false.
struct FalseSoftmax : Softmax {
  std::string_view fault;

  void score_hessian(std::span<const double> scores, double label, std::span<double> matrix) const {
    Softmax::score_hessian(scores, label, matrix);
    if (fault == "score_hessian") detail::rescale(matrix, 2);
  }
  bool dual_coordinate_step(std::span<const double> duals, std::span<const double> scores, double label,
                            double stiffness, std::span<double> next, std::span<double> scratch) const {
    Softmax::dual_coordinate_step(duals, scores, label, stiffness, next, scratch);
    if (fault == "dual_coordinate_step") next[0] += 0.1;
    return true;
  }
};

/// Its duals are the scores themselves, which lie on no simplex.
struct SquaredScores {
  static constexpr bool classification = true;
  static constexpr bool simplex_duals = true;
  static double value(std::span<const double> scores, double /*label*/) {
    return detail::inner_product(scores, scores) / 2;
  }
  static void gradient(std::span<const double> scores, double /*label*/, std::span<double> slopes) {
    std::ranges::copy(scores, slopes.begin());
  }
  static double conjugate(std::span<const double> duals, double label) { return value(duals, label); }
  static double smoothness() { return 1; }
};

TEST_CASE("a false fact is refused by its member before the solve") {
  const auto check = [](std::string_view member, const BlockLoss& loss, const Task& task) {
    check_error(detail::text("'", member, "' is wrong"), [&] {
      return detail::solve_matrix(task.x, task.y, loss, *penalty_of(task), named({}),
                                  *Sequential::connect({}), {});
    });
  };
  for (const char* member : {"curvature_at_fit", "score_rounding", "best_constant_terms", "rough_derivative"})
    check(member, *detail::make_block_loss(FalsePoisson{{}, member}), generated("poisson"));
  for (const char* member : {"score_hessian", "dual_coordinate_step"})
    check(member, *detail::make_block_loss(FalseSoftmax{{}, member}), generated("softmax"));
  check("half_deviance", *detail::make_block_loss(RaisedSquare{}), generated("squared"));
  check("simplex_duals", *detail::make_block_loss(SquaredScores{}), generated("softmax"));
}

TEST_CASE("the library's losses pass the checks at labels and parameters of any size") {
  for (const ListedLoss& listed : listed_losses()) {
    const LossTraits& traits = listed.traits;
    for (const double size : {1e-310, 1e-200, 1e-9, 0.3, 1.0, 7e3, 1.7e9, 1e15}) {
      std::vector<double> labels{size, size / 3};
      if (contains(traits.label_domain, 0))
        labels.push_back(traits.label_domain == LabelDomain::real ? -size : 0);
      if (traits.classification) labels = {1, traits.is_joint() ? 0.0 : -1.0};
      const double least = traits.name == "tweedie" ? 1 : traits.name == "negative-binomial" ? 1e-12 : 0;
      const auto parameter = listed.parameter ? std::optional(least + 0.9 * size / (1 + size)) : std::nullopt;
      const auto loss = detail::named_loss(traits.name, parameter);
      CHECK_NOTHROW(detail::check_loss(*detail::LossAccess::for_classes(*loss, 5), labels, {}));
    }
  }
}

}  // namespace dscovr::loss_facts_test
