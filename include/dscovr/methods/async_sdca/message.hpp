#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "dscovr/transport/message.hpp"

namespace dscovr::detail {

/// The header of asynchronous SDCA's messages.
struct SyncHeader {
  enum class Kind : std::uint8_t {
    timetable,   ///< Worker to server, at set-up: the columns that it uses, and how often each travels.
    registered,  ///< Server to worker: they are noted.
    push,        ///< Worker to server: the change in v on the columns that are due at this sync.
    weights,     ///< Server to worker: w on those columns.
    grant,       ///< Scheduler to worker: it may work until it has made this many syncs.
    progress,    ///< Worker to scheduler: it has made this many, and works on.
    idle,        ///< Worker to scheduler: it has made this many, and none of its messages is under way.
    resume,      ///< Worker to itself: it goes on, once it has read what has come meanwhile.
  };

  Kind kind = Kind::resume;
  std::uint32_t worker = 0;  ///< Its number among the workers of all ranks.
  std::uint32_t server = 0;
  std::uint64_t syncs = 0;
  double common_change = 0;  ///< In a push, the sum of the worker's changes of v at level 0, over this stage.
};

/// The addresses of asynchronous SDCA's roles.
struct SyncDirectory {
  std::vector<Address> workers{};
  std::vector<Address> servers{};
  Address scheduler{};

  /// Addresses a message to the role that its kind is for.
  [[nodiscard]] Message message(const SyncHeader& header, std::vector<std::byte> payload = {}) const {
    using Kind = SyncHeader::Kind;
    const Address to = header.kind == Kind::progress || header.kind == Kind::idle    ? scheduler
                       : header.kind == Kind::timetable || header.kind == Kind::push ? servers[header.server]
                                                                                     : workers[header.worker];
    return make_message(to, header, std::move(payload));
  }
};

}  // namespace dscovr::detail
