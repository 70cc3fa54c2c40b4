#include <span>
#include <string>

#include "dscovr/loss/loss_members.hpp"

struct Plain {
  static double value(double score, double label);
  static double derivative(double score, double label);
  static double smoothness();
};

// expect: a loss's 'classification' must
struct NotStatic : Plain {
  const bool classification = true;
};
template void dscovr::detail::check_optional_members_of_loss<NotStatic>();

// expect: a loss's 'classification' must
class Private : public Plain {
  static constexpr bool classification = true;
};
template void dscovr::detail::check_optional_members_of_loss<Private>();

// expect: a loss's 'differentiable' must
// expect: a loss's 'of_residual' must
struct Flags : Plain {
  static constexpr bool differentiable() { return true; }
  static inline bool of_residual = true;
};
template void dscovr::detail::check_optional_members_of_loss<Flags>();

// expect: a loss's 'name' must
// expect: a loss's 'link' must
struct Declarations : Plain {
  std::string name;
  static constexpr int link = 1;
};
template void dscovr::detail::check_optional_members_of_loss<Declarations>();

// expect: a loss's 'curvature' must
// expect: a loss's 'ramp' must
// expect: both or neither
struct Functions final : Plain {
  double curvature(double derivative, double label);
  [[nodiscard]] dscovr::Ramp ramp() const;
  [[nodiscard]] double conjugate(double dual, double label) const;
};
template void dscovr::detail::check_optional_members_of_loss<Functions>();

// expect: both or neither
struct OtherProx : Plain {
  static double conjugate(double dual, double label);
  static auto conjugate_prox(auto point, auto step);
};
template void dscovr::detail::check_optional_members_of_loss<OtherProx>();

struct Joint {
  static constexpr bool classification = true;
  static double value(std::span<const double> scores, double label);
  static void gradient(std::span<const double> scores, double label, std::span<double> slopes);
  static double conjugate(std::span<const double> duals, double label);
  static double smoothness();
};

// expect: a loss's 'scores' must
struct CountInField : Joint {
  std::size_t scores = 3;
};
template void dscovr::detail::check_optional_members_of_loss<CountInField>();

// expect: loss.gradient(scores, label, slopes)
struct ChangingGradient : Joint {
  void gradient(std::span<const double> scores, double label, std::span<double> slopes);
};
static_assert(dscovr::AnyLoss<ChangingGradient>);

// expect: a loss's 'default_metric' must
// expect: a loss's 'label_domain' must
// expect: a loss's 'named_parameter' must
struct CommonFacts : Plain {
  dscovr::Metric default_metric = dscovr::Metric::loss;
  static constexpr dscovr::LabelDomain label_domain = dscovr::LabelDomain::positive;
  static double named_parameter();
};
template void dscovr::detail::check_optional_members_of_loss<CommonFacts>();

// expect: a loss's 'half_deviance' must
// expect: a loss's 'rough_derivative' must
// expect: a loss's 'curvature_at_fit' must
// expect: a loss's 'score_rounding' must
// expect: a loss's 'best_constant_terms' must
// expect: are for a loss of several scores
struct Facts : Plain {
  bool half_deviance = true;
  static double rough_derivative(double score);
  double curvature_at_fit(double label);
  static constexpr double score_rounding = 0;
  static double best_constant_terms(double label, double offset);
  static constexpr bool simplex_duals = true;
};
template void dscovr::detail::check_optional_members_of_loss<Facts>();

// expect: a loss's 'simplex_duals' must
// expect: a loss's 'score_hessian' must
// expect: a loss's 'dual_coordinate_step' must
// expect: are for a loss of one score
struct JointFacts : Joint {
  static constexpr int simplex_duals = 1;
  static void score_hessian(std::span<const double> scores, std::span<double> matrix);
  static void dual_coordinate_step(std::span<const double> duals, std::span<const double> scores,
                                   double label, double stiffness, std::span<double> next,
                                   std::span<double> scratch);
  static constexpr bool half_deviance = true;
};
template void dscovr::detail::check_optional_members_of_loss<JointFacts>();
