#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "dscovr/steps/step_rule.hpp"

namespace dscovr {

/// A visit to a block is one message that goes round: scheduler, server, worker, server, scheduler.
enum class MessageKind : std::uint8_t {
  columns,     ///< Worker to server, at set-up: the columns that a block uses.
  registered,  ///< Server to scheduler: they are noted.
  grant,       ///< Scheduler to server: send a parameter block to a worker.
  parameters,  ///< Server to worker: w on the block's columns, less the snapshot.
  update,      ///< Worker to server: the change in the block's part of the primal gradient.
  release,     ///< Server to scheduler: the update is applied, so the parameter block is free.
  finished,    ///< Scheduler to the transport: nothing is under way, and the stage is over.
};

/// The fixed part of a message, which can be sent as plain bytes.
struct Header {
  MessageKind kind = MessageKind::finished;
  bool moves = true;  ///< If not, the visit only renews the block's reference.
  std::uint32_t row_block = 0;
  std::uint32_t column_block = 0;
  std::uint64_t round = 0;   ///< A block takes a new centre when it first sees a new round.
  double extrapolation = 0;  ///< Of that centre.
  double row_weight = 1;     ///< 1 / p_i
  double column_weight = 1;  ///< 1 / q_k
  Steps steps{};
  double nonzeros = 0;  ///< What the visit cost.
  double bytes = 0;
  double stir = 0;  ///< The squared norm of the visit's update.
};

/// A header and a plain buffer.
struct Message {
  Header header{};
  std::vector<double> payload{};

  [[nodiscard]] std::size_t bytes() const { return sizeof header + payload.size() * sizeof(double); }
};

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
  [[nodiscard]] virtual Address address(const Header& header) const = 0;
  /// Delivers a message to a role on this rank, and appends the answers. It returns the work done, in
  /// non-zeros. Calls may overlap, unless they are for the same worker.
  virtual double deliver(Message message, std::vector<Message>& answers) = 0;
};

}  // namespace dscovr
