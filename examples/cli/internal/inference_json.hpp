#pragma once

#include "dscovr/io/formats/inference_description.hpp"

// A report has a model's standard errors as the model's file does.
namespace dscovr::cli {

using detail::describe_inference;
using detail::read_inference;

}  // namespace dscovr::cli
