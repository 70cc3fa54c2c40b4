#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "dscovr/data/generate.hpp"
#include "dscovr/data/matrix_builder.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr {

DSCOVR_INLINE Dataset generate_text(const TextShape& shape) {
  detail::require(
      shape.rows > 0 && shape.columns > 0 && shape.words_per_row > 0 && shape.columns < (1ULL << 32),
      "rows, columns and words per row must be positive, and columns below 2^32");
  detail::require(shape.label_noise >= 0 && shape.label_noise <= 1, "label noise must lie between 0 and 1");
  detail::Random random(shape.seed);
  const double log_vocabulary = std::log(static_cast<double>(shape.columns) + 1);
  detail::MatrixBuilder<float> builder(shape.rows * shape.words_per_row);
  Dataset data;
  std::vector<std::uint32_t> words;
  std::vector<std::pair<std::uint32_t, double>> entries;
  for (std::size_t row = 0; row < shape.rows; ++row) {
    words.resize(shape.words_per_row / 2 + 1 + random.below(shape.words_per_row));
    for (std::uint32_t& word : words) {
      word = static_cast<std::uint32_t>(std::expm1(random.uniform() * log_vocabulary));
    }
    std::ranges::sort(words);
    entries.clear();
    double squares = 0;
    double score = 0;
    for (auto first = words.begin(); first != words.end();) {
      const auto last = std::upper_bound(first, words.end(), *first);
      const double value = std::sqrt(static_cast<double>(last - first)) * std::log(*first + 1.5);
      entries.emplace_back(*first, value);
      squares += value * value;
      score += value * detail::Random(shape.seed, *first + 1ULL).symmetric();
      first = last;
    }
    for (const auto& [word, value] : entries) builder.add(word, value / std::sqrt(squares));
    builder.end_row();
    data.labels.push_back((score > 0) != (random.uniform() < shape.label_noise) ? 1 : -1);
  }
  data.features = std::move(builder).finish(shape.columns);
  for (std::size_t column = 1; column <= shape.columns; ++column) data.indices.push_back(column);
  return data;
}

}  // namespace dscovr
