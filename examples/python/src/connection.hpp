#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <utility>

#include "dscovr/transport/local.hpp"

namespace dscovr::python {

/// A transport behind a function. The MPI module hands one to the core in a capsule.
struct Connection {
  std::function<std::unique_ptr<Network>(const Workload&)> connect;
};

/// It makes the library's own choice of threads, up to a bound.
inline Connection on_threads(std::size_t most) {
  return {[most](const Workload& workload) {
    std::unique_ptr<Network> network = Threads::connect(workload);
    return network->workers() <= most ? std::move(network) : Threads::connect({.threads = most});
  }};
}

}  // namespace dscovr::python
