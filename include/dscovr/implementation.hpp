#pragma once

// Compiles the library's solvers into the one file of a program that includes this header. The other files
// then include <dscovr/declarations.hpp>, or are built with -DDSCOVR_PRECOMPILED, and compile no solver.

#ifdef DSCOVR_HEADER_ONLY
#error "Include <dscovr/implementation.hpp> before dscovr's other headers, or define DSCOVR_PRECOMPILED."
#endif

#include "dscovr/declarations.hpp"

// The definitions follow, now that no header will make them inline.
#include "dscovr/data/generate_impl.hpp"
#include "dscovr/methods/admm_impl.hpp"
#include "dscovr/methods/async_sdca_impl.hpp"
#include "dscovr/methods/dscovr_impl.hpp"
#include "dscovr/methods/dual_ascent_impl.hpp"
#include "dscovr/methods/interior_point_impl.hpp"
#include "dscovr/methods/lbfgs_impl.hpp"
#include "dscovr/methods/newton_impl.hpp"
#include "dscovr/methods/proximal_gradient_impl.hpp"
#include "dscovr/methods/working_sets_impl.hpp"
#include "dscovr/model/as_dataset_impl.hpp"
#include "dscovr/model/distributed_impl.hpp"
#include "dscovr/model/predict_impl.hpp"
#include "dscovr/model/session_impl.hpp"
#include "dscovr/solver/automatic_impl.hpp"
#include "dscovr/solver/block_search_impl.hpp"
#include "dscovr/solver/solve_prepared_impl.hpp"
#include "dscovr/support/available_memory_impl.hpp"
#include "dscovr/support/memory_limit_impl.hpp"
#include "dscovr/support/spill_impl.hpp"
#include "dscovr/support/usable_cpus_impl.hpp"
#include "dscovr/transport/agreement_impl.hpp"
#include "dscovr/transport/local_impl.hpp"
#include "dscovr/transport/simulated_impl.hpp"
