#pragma once

#include <cstddef>
#include <cstdint>

#include "dscovr/data/dataset.hpp"
#include "dscovr/support/linkage.hpp"

namespace dscovr {

/// The shape of a generated problem.
struct TextShape {
  std::size_t rows = 20'000;
  std::size_t columns = 10'000;
  std::size_t words_per_row = 60;  ///< Mean draws per row; repeated words merge into one non-zero.
  double label_noise = 0.05;       ///< The chance that a label is flipped.
  std::uint64_t seed = 1;
};

/// A text-like classification problem: Zipf-distributed words, tf-idf values, rows of unit norm, and labels
/// -1 and +1 from a hidden linear model. Columns are numbered from 1.
DSCOVR_INLINE Dataset generate_text(const TextShape& shape = {});

}  // namespace dscovr

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/data/generate_impl.hpp"
#endif
