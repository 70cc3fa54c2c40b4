#include <Eigen/Core>
#include <dscovr/dscovr.hpp>
#include <dscovr/model/model.hpp>

// The target must bring the headers, Eigen and C++20.
int main() {
  const Eigen::Vector2d weights{1.0, -2.0};
  const dscovr::Model model{
      .loss = "squared", .indices = {1, 2}, .weights = {{weights[0], weights[1]}}, .intercepts = {0.0}};
  dscovr::validate(model);
}
