#pragma once

#include <cmath>
#include <cstddef>
#include <deque>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/kernel/vectors.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// Anderson's extrapolation for the heavy weights.
///
/// Some moves change no score, as when all levels of a category rise and the intercept falls. Only the L2
/// term drives those, and damping makes them crawl. They are few, so the moves of the last stages span them.
class SlowDirections {
 public:
  /// Some weights with the objective's slopes in them, or a change of both.
  struct Secant {
    std::vector<double> weights{};
    std::vector<double> slopes{};

    void add(double factor, const Secant& other) {
      add_scaled(weights, factor, other.weights);
      add_scaled(slopes, factor, other.slopes);
    }
  };

  /// Returns the weights with the least slopes that the moves so far can reach. Each rank gives those that it
  /// serves. It is collective.
  [[nodiscard]] std::vector<double> extrapolate(Secant now, Team& team) {
    std::optional<Secant> before = std::exchange(last_, now);
    if (!before) return std::move(now.weights);
    Secant move = now;
    move.add(-1, *before);
    learn(std::move(move), team);
    const std::vector<double> parts = along_moves(now.slopes, team);
    for (std::size_t at = 0; at < moves_.size(); ++at)
      add_scaled(now.weights, -parts[at], moves_[at].weights);
    return std::move(now.weights);
  }

  /// For the virtual clock: an extrapolation makes so many sweeps over the weights.
  [[nodiscard]] double sweeps() const { return 5 * static_cast<double>(moves_.size() + 1); }

 private:
  static constexpr std::size_t memory = 8;  // Fewer took more passes on one-hot data.

  /// The products with each move's slopes, and then with itself.
  [[nodiscard]] std::vector<double> along_moves(Values slopes, Team& team) const {
    std::vector<double> products;
    products.reserve(moves_.size() + 1);
    for (const Secant& move : moves_) products.push_back(inner_product(move.slopes, slopes));
    products.push_back(inner_product(slopes, slopes));
    team.sum(products);
    return products;
  }

  void learn(Secant move, Team& team) {
    constexpr double least_new_part = 1e-8;  // of a squared length; less would be mostly rounding
    if (moves_.size() == memory) moves_.pop_front();
    const std::vector<double> parts = along_moves(move.slopes, team);
    double square = parts.back();
    for (std::size_t at = 0; at < moves_.size(); ++at) {
      move.add(-parts[at], moves_[at]);
      square -= parts[at] * parts[at];
    }
    if (!(square > least_new_part * parts.back())) return;
    for (std::vector<double>* side : {&move.weights, &move.slopes}) rescale(*side, 1 / std::sqrt(square));
    moves_.push_back(std::move(move));
  }

  std::optional<Secant> last_;
  std::deque<Secant> moves_;  // Their slopes are orthonormal.
};

}  // namespace dscovr::detail
