#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "dscovr/data/label_sets.hpp"
#include "dscovr/transport/routes.hpp"

// The program sends texts and sets of labels between ranks as the library does.
namespace dscovr::cli {

using detail::broadcast;
using detail::flattened;
using detail::total;
using detail::unflattened;

/// Gives the first rank the texts of all, in rank order.
inline std::vector<std::string> gather_texts(Team& team, const std::vector<std::string>& own) {
  std::vector<std::string> all;
  for (const std::vector<char>& packed : detail::gather_lists<char>(team, detail::pack_texts(own))) {
    for (std::string& text : detail::unpack_texts(packed)) all.push_back(std::move(text));
  }
  return all;
}

}  // namespace dscovr::cli
