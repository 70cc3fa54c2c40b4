#pragma once

#include "dscovr/model/training.hpp"

namespace dscovr::cli {

// The program ranks the statuses of a path's points as the library ranks those of a model's classes.
using detail::worse_status;

}  // namespace dscovr::cli
