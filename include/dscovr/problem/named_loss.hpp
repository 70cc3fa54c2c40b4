#pragma once

#include <array>
#include <concepts>
#include <memory>
#include <string_view>

#include "dscovr/loss/epsilon_insensitive.hpp"
#include "dscovr/loss/hinge.hpp"
#include "dscovr/loss/huber.hpp"
#include "dscovr/loss/logistic.hpp"
#include "dscovr/loss/poisson.hpp"
#include "dscovr/loss/quantile.hpp"
#include "dscovr/loss/smoothed_hinge.hpp"
#include "dscovr/loss/softmax.hpp"
#include "dscovr/loss/squared.hpp"
#include "dscovr/loss/squared_hinge.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/vector_loss.hpp"

namespace dscovr {

/// The settings of the losses that have any. Each loss ignores those of the others.
struct LossParameters {
  double huber_delta = 1;  ///< The residual past which the Huber loss is linear.
  double quantile = Quantile{}.quantile();
  double epsilon = EpsilonInsensitive{}.epsilon();  ///< The residual up to which those losses are 0.
};

namespace detail {

template <std::convertible_to<std::string_view> Name>
std::unique_ptr<BlockLoss> named_loss(const Name& name, const LossParameters& parameters = {}) {
  std::unique_ptr<BlockLoss> found;
  const auto offer = [&]<AnyLoss... L>(const L&... losses) {
    ((name == L::name ? found = make_block_loss(losses), 0 : 0), ...);
  };
  offer(Logistic{}, SmoothedHinge{}, SquaredHinge{}, Hinge{}, Squared{}, Huber(parameters.huber_delta),
        Softmax{}, Poisson{}, Quantile(parameters.quantile), EpsilonInsensitive(parameters.epsilon),
        SquaredEpsilonInsensitive(parameters.epsilon));
  require(found != nullptr, "there is no loss '", name, "'");
  return found;
}

}  // namespace detail

/// One of the library's losses, chosen at run time, for a `Session`. It is as fast as the loss's own type.
class NamedLoss {
 public:
  static constexpr auto names = std::to_array<std::string_view>(
      {Logistic::name, SmoothedHinge::name, SquaredHinge::name, Hinge::name, Squared::name, Huber::name,
       Softmax::name, Poisson::name, Quantile::name, EpsilonInsensitive::name,
       SquaredEpsilonInsensitive::name});

  /// Throws `Error` for a name that is not in `names`, and for a parameter that is out of range.
  template <std::convertible_to<std::string_view> Name>
  explicit NamedLoss(const Name& name, const LossParameters& parameters = {})
      : loss_(detail::named_loss(name, parameters)) {}

  [[nodiscard]] const LossTraits& traits() const { return *loss_; }

 private:
  friend class Session;

  std::shared_ptr<const BlockLoss> loss_;
};

}  // namespace dscovr
