#pragma once

// The whole library, apart from MPI (dscovr/mpi.hpp), tables (dscovr/table.hpp) and files (dscovr/io/). It
// needs only Eigen.

#include "dscovr/data/generate.hpp"
#include "dscovr/methods/working_sets.hpp"
#include "dscovr/model/as_dataset.hpp"
#include "dscovr/model/calibration.hpp"
#include "dscovr/model/distributed.hpp"
#include "dscovr/model/effects.hpp"
#include "dscovr/model/index_base.hpp"
#include "dscovr/model/label_set_metrics.hpp"
#include "dscovr/model/metrics.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/model/predict.hpp"
#include "dscovr/model/train.hpp"
#include "dscovr/regularizer/box.hpp"
#include "dscovr/regularizer/elastic_net.hpp"
#include "dscovr/regularizer/group_lasso.hpp"
#include "dscovr/solver/block_search.hpp"
#include "dscovr/solver/named.hpp"
#include "dscovr/solver/solver.hpp"
#include "dscovr/support/memory_limit.hpp"
#include "dscovr/transport/agreement.hpp"
#include "dscovr/transport/simulated.hpp"
