#pragma once

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/acceleration/centre.hpp"
#include "dscovr/steps/step_rule.hpp"
#include "dscovr/support/plain.hpp"

namespace dscovr {
namespace detail {

/// A visit to a block is one message that goes round: scheduler, server, worker, server, scheduler.
/// Asynchronous SDCA uses the same kinds between other roles; see its worker and its pacer.
enum class MessageKind : std::uint8_t {
  columns,     ///< Worker to server, at set-up: the columns that a block uses.
  registered,  ///< Server to scheduler: they are noted.
  grant,       ///< Scheduler to server: send a parameter block to a worker, and then to any others listed.
  parameters,  ///< Server to worker: w on the block's columns, as offsets.
  update,      ///< Worker to server: N times the change in the block's part of the primal gradient.
  release,     ///< Server to scheduler: the update is applied, so the parameter block is free.
  finished,    ///< Scheduler to the transport: nothing is under way, and the stage is over.
  reminder,    ///< Worker to itself: go on, once what has come meanwhile is read.
};

/// Sums over the visits that a grant has led to.
struct GrantCost {
  std::size_t visits = 0;
  double nonzeros = 0;
  double bytes = 0;
  double squared_updates = 0;  ///< The squared norms of the updates.
};

struct Header {
  MessageKind kind = MessageKind::finished;
  bool moves = true;  ///< If not, the visit only updates the estimator's tables.
  std::uint32_t row_block = 0;
  std::uint32_t column_block = 0;
  float coin = 0;
  std::uint64_t renewal = 0;  ///< Asynchronous SDCA counts a worker's progress in these.
  Round round{};
  double row_weight = 1;     ///< 1 / p_i
  double column_weight = 1;  ///< 1 / q_k
  Steps steps{};
  GrantCost cost{};

  /// For the estimate of v, which adds up row blocks; and for that of u, which adds up column blocks.
  [[nodiscard]] Draw row_draw() const { return {row_weight, coin}; }
  [[nodiscard]] Draw column_draw() const { return {column_weight, coin}; }
  [[nodiscard]] bool is_pulled() const { return steps.primal_pull != 0 || steps.dual_pull != 0; }
};

}  // namespace detail

/// What the roles send each other. A transport copies both parts as plain bytes, and looks into neither.
struct Message {
  detail::Header header{};
  std::vector<std::byte> payload{};

  [[nodiscard]] std::size_t bytes() const { return sizeof header + payload.size(); }
  /// Whether it ends the exchange. A default message does.
  [[nodiscard]] bool is_last() const { return header.kind == detail::MessageKind::finished; }
};

namespace detail {

template <Plain T>
std::span<T> items_of(Message& message) {
  return items_in<T>(message.payload);
}

/// Calls `body` with a value of the type that a payload has.
template <std::invocable<float> Body>
auto in_precision(bool floats, const Body& body) {
  return floats ? body(0.0F) : body(0.0);
}

}  // namespace detail

/// The paper's three kinds of machine.
enum class Role { worker, server, scheduler };

/// Where a message goes.
struct Address {
  Role role;
  std::size_t rank;
  std::size_t index;  ///< A worker's number on its rank, or a server's among all servers.
};

/// One rank's workers, servers and scheduler, as a transport sees them.
class Roles {
 public:
  virtual ~Roles() = default;

  /// The messages with which this rank opens the stage.
  virtual std::vector<Message> open() = 0;
  [[nodiscard]] virtual Address address(const Message& message) const = 0;
  /// Delivers a message to a role on this rank, and appends the answers. It returns the work done, in
  /// non-zeros. Calls may overlap, unless they are for the same worker.
  virtual double deliver(Message message, std::vector<Message>& answers) = 0;
};

}  // namespace dscovr
