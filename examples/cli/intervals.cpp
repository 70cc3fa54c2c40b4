// Boost's distributions are slow to compile, so they have this file to themselves.

#include "intervals.hpp"

#include <boost/math/distributions/normal.hpp>
#include <boost/math/distributions/students_t.hpp>
#include <cmath>

namespace dscovr::cli {
namespace {

constexpr double upper_end = 0.975;

}  // namespace

Intervals::Intervals(const Inference& inference)
    : degrees_of_freedom_(inference.degrees_of_freedom),
      errors_in_margin_(degrees_of_freedom_
                            ? quantile(boost::math::students_t(*degrees_of_freedom_), upper_end)
                            : quantile(boost::math::normal(), upper_end)) {}

double Intervals::p_value(const Estimate& estimate) const {
  const double below = -std::abs(statistic(estimate));
  if (std::isinf(below)) return 0;
  return 2 * (degrees_of_freedom_ ? cdf(boost::math::students_t(*degrees_of_freedom_), below)
                                  : cdf(boost::math::normal(), below));
}

}  // namespace dscovr::cli
