#pragma once

#include <concepts>
#include <exception>
#include <new>
#include <type_traits>

#include "dscovr/support/out_of_memory.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

inline void wait_for_all(Team& team) {
  if (team.ranks() > 1) total(team, 0);
}

/// Runs `body`, and if that throws, lets the other ranks know before passing the exception on. The ranks meet
/// before and after it, so it fails on all or on none, and they are in step for their next call.
template <std::invocable Body>
auto together(Team& team, const Body& body) {
  try {
    wait_for_all(team);
    if constexpr (std::is_void_v<std::invoke_result_t<const Body&>>) {
      body();
      wait_for_all(team);
    } else {
      auto result = body();
      wait_for_all(team);
      return result;
    }
  } catch (const OutOfMemory& error) {
    team.abandon(error.what());
    throw;
  } catch (const std::bad_alloc&) {
    team.abandon("out of memory");
    throw;
  } catch (const std::exception& error) {
    team.abandon(error.what());
    throw;
  } catch (...) {
    team.abandon("an exception of unknown type was thrown");
    throw;
  }
}

}  // namespace dscovr::detail
