#pragma once

#include <nanobind/nanobind.h>
#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "dscovr/transport/local.hpp"

namespace dscovr::python {

/// A transport behind a function. The MPI module hands one to the core in a capsule.
struct Connection {
  std::function<std::unique_ptr<Network>(const Workload&)> connect;
};

/// It connects the `ranks` of a capsule, or else threads. It makes the library's own choice of threads, up to
/// a bound.
inline Connection connection_for(const std::optional<nanobind::capsule>& ranks, std::size_t most_threads) {
  return {[transport = ranks ? *static_cast<const Connection*>(ranks->data()) : Connection{Threads::connect},
           most_threads](Workload workload) {
    workload.most_threads = std::min(workload.most_threads, most_threads);
    return transport.connect(workload);
  }};
}

}  // namespace dscovr::python
