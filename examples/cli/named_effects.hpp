#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/model/effects.hpp"
#include "dscovr/transport/team.hpp"
#include "internal/shared_texts.hpp"
#include "internal/text_output.hpp"

namespace dscovr::cli {

struct NamedEffect {
  std::string term;  ///< With several outputs, the class comes before it.
  double effect;
};

/// The largest effects of a table's model, over its outputs and over the parts that the ranks hold. It is
/// collective.
inline std::vector<NamedEffect> named_effects(const Model& part, Team& team) {
  constexpr std::size_t most = 20;  // So many bars can still be read.
  std::vector<NamedEffect> all;
  for (std::size_t root = 0; part.encoding && root < team.ranks(); ++root) {
    std::vector<std::string> terms;
    std::vector<double> effects;
    for (std::size_t output = 0; root == team.rank() && output < part.outputs(); ++output) {
      for (const std::size_t at : largest_effects(part, output, most)) {
        terms.push_back((part.outputs() > 1 && part.is_classifier() ? class_name(part, output) + ": " : "") +
                        part.terms[at]);
        effects.push_back(effect_of(part, output, at));
      }
    }
    broadcast(team, terms, root);
    broadcast(team, effects, root);
    for (std::size_t at = 0; at < terms.size(); ++at) all.push_back({std::move(terms[at]), effects[at]});
  }
  std::ranges::sort(all, {}, [](const NamedEffect& named) {
    return std::pair{-std::abs(named.effect), named.term};
  });
  all.erase(std::ranges::unique(all, {}, &NamedEffect::term).begin(), all.end());
  all.resize(std::min(all.size(), most));
  return all;
}

}  // namespace dscovr::cli
