#include <cstdint>

#include "dscovr/regularizer/group_lasso.hpp"
#include "dscovr/regularizer/regularizer_members.hpp"

struct Plain {
  static double value(double weight);
  static double prox(double point, double step);
  static double conjugate(double slope);
  static double strong_convexity();
};

// expect: a regularizer's 'elastic_net_form' must
// expect: a regularizer's 'column_factor' must
// expect: a regularizer's 'of_column_norm' must
struct Slips : Plain {
  dscovr::ElasticNetForm elastic_net_form();
  double column_factor = 1;
  const bool of_column_norm = true;
};
template void dscovr::detail::check_optional_members_of_regularizer<Slips>();

// expect: 'column_factor' needs 'elastic_net_form'
struct FactorAlone : Plain {
  static double column_factor(std::uint64_t column);
};
template void dscovr::detail::check_optional_members_of_regularizer<FactorAlone>();

// expect: or 'groups', not both
struct NormsOfGroups : dscovr::GroupLasso {
  static constexpr bool of_column_norm = true;
};
template void dscovr::detail::check_optional_members_of_regularizer<NormsOfGroups>();

// expect: regularizer.prox(weight, step, column)
struct ProxWithoutColumn {
  static double value(double weight, std::uint64_t column);
  static double prox(double point, double step);
  static double conjugate(double slope, std::uint64_t column);
  static double strong_convexity();
};
static_assert(dscovr::Regularizer<ProxWithoutColumn>);
