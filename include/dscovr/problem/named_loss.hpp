#pragma once

#include <array>
#include <concepts>
#include <memory>
#include <optional>
#include <string_view>
#include <tuple>

#include "dscovr/loss/listed_loss.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/vector_loss.hpp"

namespace dscovr {
namespace detail {

/// This is a template so that a file which chooses no loss by name does not compile them all.
template <std::convertible_to<std::string_view> Name>
std::unique_ptr<BlockLoss> named_loss(const Name& name, std::optional<double> parameter = {}) {
  std::unique_ptr<BlockLoss> found;
  const auto offer = [&]<AnyLoss L>(Listed<L> /*entry*/) {
    if (name == L::name) found = make_block_loss(with_parameter<L>(parameter));
  };
  std::apply([&](auto... entries) { (offer(entries), ...); }, loss_list);
  require(found != nullptr, "there is no loss '", name, "'");
  require(!parameter || found->parameter, "the ", name, " loss has no parameter");
  return found;
}

}  // namespace detail

/// One of the library's losses, chosen at run time, for a `Session`. It is as fast as the loss's own type.
///
///     NamedLoss("quantile", 0.9)
class NamedLoss {
 public:
  static constexpr auto names = std::apply(
      []<AnyLoss... L>(detail::Listed<L>... /*entries*/) { return std::array{std::string_view(L::name)...}; },
      detail::loss_list);

  /// Throws `Error` for a name that is not in `names`, and for a parameter that the loss does not take.
  template <std::convertible_to<std::string_view> Name>
  explicit NamedLoss(const Name& name, std::optional<double> parameter = {})
      : loss_(detail::named_loss(name, parameter)) {}

  [[nodiscard]] const LossTraits& traits() const { return *loss_; }

 private:
  friend class Session;

  std::shared_ptr<const BlockLoss> loss_;
};

}  // namespace dscovr
