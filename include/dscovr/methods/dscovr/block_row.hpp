#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/methods/cluster/serving.hpp"
#include "dscovr/methods/dscovr/block.hpp"
#include "dscovr/objective/objective.hpp"

namespace dscovr::detail {

/// The blocks X_i1, ..., X_in of one row block, each on the columns that it uses.
template <Scalar Value>
struct BlockRow {
  std::vector<Block<Value>> blocks;
  std::vector<std::vector<std::uint32_t>> used;  ///< Those columns' offsets in their parameter block.
  std::vector<double> squared_norms;
};

/// Cuts row blocks along the column blocks, reusing its scratch space.
template <Scalar Value>
class BlockRowBuilder {
 public:
  BlockRow<Value> build(std::span<const Row<Value>> rows, std::span<const double> sample_weights,
                        std::span<const Place> places, std::span<const std::size_t> widths, Arena& arena) {
    entries_.resize(widths.size());
    for (auto& entries : entries_) entries.clear();
    for (std::uint32_t index = 0; index < rows.size(); ++index) {
      const Row<Value> row = rows[index];
      if (index + 4 < rows.size()) prefetch(rows[index + 4]);
      for (std::size_t at = 0; at < row.size && sample_weights[index] > 0; ++at) {
        const auto [block, offset] = places[row.columns[at]];
        if (row.values[at] != 0) entries_[block].push_back({index, offset, row.values[at]});
      }
    }
    BlockRow<Value> result;
    for (std::size_t block = 0; block < widths.size(); ++block) {
      double squared_norm = 0;
      numbers_.assign(widths[block], 0);
      for (const Entry<Value>& entry : entries_[block]) {
        numbers_[entry.column] = 1;
        squared_norm += sample_weights[entry.row] * entry.value * entry.value;
      }
      std::vector<std::uint32_t>& used = result.used.emplace_back();
      for (std::uint32_t offset = 0; offset < numbers_.size(); ++offset) {
        if (numbers_[offset] == 0) continue;
        numbers_[offset] = static_cast<std::uint32_t>(used.size());
        used.push_back(offset);
      }
      for (Entry<Value>& entry : entries_[block]) entry.column = numbers_[entry.column];
      result.blocks.push_back(builder_.build(entries_[block], rows.size(), used.size(), arena));
      result.squared_norms.push_back(squared_norm);
      // Scratch this large would add to the peak of memory.
      constexpr std::size_t most_entries_kept = 1U << 23U;
      if (entries_[block].size() * widths.size() > most_entries_kept)
        entries_[block] = std::vector<Entry<Value>>();
    }
    return result;
  }

 private:
  BlockBuilder<Value> builder_;
  std::vector<std::vector<Entry<Value>>> entries_;
  std::vector<std::uint32_t> numbers_;
};

}  // namespace dscovr::detail
