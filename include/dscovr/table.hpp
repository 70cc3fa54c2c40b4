#pragma once

// Training on tables, and predicting them. Beside Eigen it needs the headers of fast_float and xxHash, but no
// library of Arrow's. dscovr/io/tables.hpp reads tables from files.

#include "dscovr/table/encode.hpp"
#include "dscovr/table/predict.hpp"
