#pragma once

#include <concepts>

#include "dscovr/methods/async_sdca.hpp"
#include "dscovr/methods/dscovr.hpp"
#include "dscovr/methods/method.hpp"
#include "dscovr/methods/method_table.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr {
namespace detail {

/// Runs one of the methods that use servers. It is null for a solve in one process, which never picks them,
/// and so need not compile them.
using ClusterMethods = void (*)(Run&, MethodId);

DSCOVR_INLINE void choose_and_run(Run& run, ClusterMethods on_cluster);

}  // namespace detail

/// Chooses the method from the data and the transport, and says why in `Result::notes`. If the gap stalls,
/// the next best method takes over from the best point so far, and each turn is given longer than the last.
struct Automatic {
  /// It is a template, so that only a file which may run on a cluster compiles the methods for one.
  template <std::same_as<detail::Run> Run>
  static void run(Run& run) {
    detail::choose_and_run(run, [](Run& part, detail::MethodId method) {
      method == detail::MethodId::async_sdca ? AsyncSdca::run(part) : Dscovr<>{}.run(part);
    });
  }
};

namespace detail {

struct LocalAutomatic {
  static void run(Run& run) { choose_and_run(run, nullptr); }
};

/// Returns the method, but for `Automatic` in one process an equal that compiles no method for a cluster.
template <Transport T, Method M>
auto method_on(const M& method) {
  if constexpr (std::same_as<M, Automatic> && (std::same_as<T, Threads> || std::same_as<T, Sequential>)) {
    return LocalAutomatic{};
  } else {
    return method;
  }
}

}  // namespace detail
}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/solver/automatic_impl.hpp"
#endif
