#pragma once

#include <concepts>
#include <cstddef>
#include <memory>
#include <optional>

#include "dscovr/support/error.hpp"
#include "dscovr/transport/message.hpp"
#include "dscovr/transport/network_costs.hpp"
#include "dscovr/transport/team.hpp"
#include "dscovr/transport/together.hpp"

namespace dscovr {

/// A team that can also deliver messages between roles. It knows nothing of what they mean.
class Network : public Team {
 public:
  /// Delivers what the roles open with, and all answers, in any order, until one `is_last()`. It is
  /// collective, and then returns on every rank.
  virtual void exchange(Roles& roles) = 0;
  /// How many tasks a worker should hold, to have work while messages travel.
  [[nodiscard]] virtual std::size_t lookahead() const { return 1; }
  /// How many servers there are, if the network fixes that.
  [[nodiscard]] virtual std::optional<std::size_t> servers() const { return std::nullopt; }
  /// What messages cost, which must be the same on all ranks. `Automatic` and DSCOVR plan by it.
  [[nodiscard]] virtual NetworkCosts costs() const { return {}; }
  /// This rank's own workers as a network, for work in which no other rank takes part. Where it is null, no
  /// rows are moved.
  [[nodiscard]] virtual std::unique_ptr<Network> alone() { return nullptr; }
};

/// What a transport may size itself by.
struct Workload {
  std::size_t nonzeros = 0;              ///< On this rank.
  std::optional<std::size_t> threads{};  ///< As in `Options`.
  std::size_t most_threads =
      8;  ///< Without those, it takes at most so many. More would mostly wait for memory.
};

/// Makes the network for one solve.
template <class T>
concept Transport = std::copy_constructible<T> && requires(const T transport, const Workload& workload) {
  { transport.connect(workload) } -> std::convertible_to<std::unique_ptr<Network>>;
};

namespace detail {

/// A transport's `connect` as a function. The transport must outlive it.
template <Transport T>
auto connector(const T& transport) {
  return [&transport](const Workload& workload) { return transport.connect(workload); };
}

/// Checks the options that a network is to be made by. If they are refused, the other ranks must hear of
/// that, and a network of one thread tells them.
template <std::invocable<const Workload&> Connect, std::invocable Check>
void check_before_connecting(const Connect& connect, const Check& check) {
  try {
    check();
  } catch (const Error&) {
    const std::unique_ptr<Network> network = connect(Workload{.threads = 1});
    together(*network, [] { throw; });
  }
}

}  // namespace detail
}  // namespace dscovr
