#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "dscovr/acceleration/centre.hpp"
#include "dscovr/methods/cluster/placement.hpp"
#include "dscovr/steps/step_rule.hpp"
#include "dscovr/transport/message.hpp"

namespace dscovr::detail {

/// Sums over the visits that a grant has led to.
struct GrantCost {
  std::size_t visits = 0;
  double nonzeros = 0;
  double bytes = 0;
  double squared_updates = 0;  ///< The squared norms of the updates.
};

/// The header of DSCOVR's messages. A visit to a block is one message that goes round: scheduler, server,
/// worker, server, scheduler.
struct VisitHeader {
  enum class Kind : std::uint8_t {
    columns,     ///< Worker to server, at set-up: the columns that a block uses.
    registered,  ///< Server to scheduler: they are noted.
    grant,       ///< Scheduler to server: send a parameter block to a worker, and then to any others listed.
    parameters,  ///< Server to worker: w on the block's columns, as offsets.
    update,      ///< Worker to server: N times the change in the block's part of the primal gradient.
    release,     ///< Server to scheduler: the update is applied, so the parameter block is free.
  };

  Kind kind = Kind::grant;
  bool moves = true;  ///< A visit that does not move only updates the estimator's tables.
  std::uint32_t row_block = 0;
  std::uint32_t column_block = 0;
  float coin = 0;
  std::uint32_t ticket = 0;  ///< It tells the grants of one block apart.
  Round round{};
  double row_weight = 1;     ///< 1 / p_i
  double column_weight = 1;  ///< 1 / q_k
  Steps steps{};
  GrantCost cost{};

  /// The estimate of v adds up row blocks, and that of u column blocks.
  [[nodiscard]] Draw row_draw() const { return {row_weight, coin}; }
  [[nodiscard]] Draw column_draw() const { return {column_weight, coin}; }
  [[nodiscard]] bool is_pulled() const { return steps.primal_pull != 0 || steps.dual_pull != 0; }
};

/// A message as a worker or a server sees it. Each turns it into its answer in place.
struct VisitMessage {
  VisitHeader header;
  std::vector<std::byte> payload{};

  [[nodiscard]] std::size_t bytes() const { return header_bytes<VisitHeader> + payload.size(); }
};

/// Addresses a message to the role that its kind is for.
inline Message addressed(const Placement& placement, VisitMessage message) {
  using Kind = VisitHeader::Kind;
  const VisitHeader& header = message.header;
  const Address to = header.kind == Kind::registered || header.kind == Kind::release ? placement.scheduler
                     : header.kind == Kind::parameters ? placement.worker_of(header.row_block)
                                                       : placement.server_of(header.column_block);
  return make_message(to, header, std::move(message.payload));
}

}  // namespace dscovr::detail
