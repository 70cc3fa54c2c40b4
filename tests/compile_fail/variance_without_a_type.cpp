#include "dscovr/variance/svrg.hpp"

// expect: Reference<float>
struct OnlyTable {
  static dscovr::Estimator estimator();
  using Table = dscovr::Svrg::Table;
};
static_assert(dscovr::VarianceReduction<OnlyTable>);

// expect: T::Table
struct OnlyDescription {
  static dscovr::Estimator estimator();
};
static_assert(dscovr::VarianceReduction<OnlyDescription>);
