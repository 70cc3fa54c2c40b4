#pragma once

// The library with its MPI transport. Link dscovr::mpi.

#include "dscovr/dscovr.hpp"
#include "dscovr/transport/mpi.hpp"
