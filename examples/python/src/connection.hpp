#pragma once

#include <functional>
#include <memory>

#include "dscovr/transport/transport.hpp"

namespace dscovr::python {

/// A transport behind a function. The MPI module hands one to the core in a capsule.
struct Connection {
  std::function<std::unique_ptr<Network>(const Workload&)> connect;
};

}  // namespace dscovr::python
