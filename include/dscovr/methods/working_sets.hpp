#pragma once

#include <functional>

#include "dscovr/methods/method.hpp"
#include "dscovr/support/linkage.hpp"

namespace dscovr {
namespace detail {
DSCOVR_INLINE void run_on_working_sets(Run& run, const std::function<void(Run&)>& method);
}

/// Lets a method solve an L1, elastic-net or group-lasso problem on a copy of the few columns that matter,
/// and reads the others only to check the answer. Where those columns hold much of the data, and under any
/// other regularizer, the method gets the whole problem. `Automatic` does this by itself.
///
///     train(data, Logistic{}, L1{1e-4}, {}, WorkingSets<Lbfgs>{});
template <Method M>
struct WorkingSets {
  M method{};

  void run(detail::Run& run) const {
    detail::run_on_working_sets(run, [this](detail::Run& part) { method.run(part); });
  }
};

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/methods/working_sets_impl.hpp"
#endif
