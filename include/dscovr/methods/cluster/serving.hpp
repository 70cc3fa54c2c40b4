#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "dscovr/design/column_shard.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/message.hpp"
#include "dscovr/transport/routes.hpp"

namespace dscovr::detail {

/// Where a column is served.
struct Place {
  static constexpr std::uint32_t nowhere = std::numeric_limits<std::uint32_t>::max();

  std::uint32_t block = nowhere;
  std::uint32_t offset = 0;
};

/// Carries entries between the vectors of the columns that ranks hold, and those of the blocks that they
/// serve. A rank's *served* vector has its blocks one after another. All calls are collective.
class Serving {
 public:
  /// `places` has the block of each column that this rank owns, and gets the block and the offset of each
  /// that it holds. `servers` has each block's server.
  Serving(Team& team, const ColumnShard& shard, std::span<const Address> servers, std::span<Place> places)
      : team_(team),
        shard_(shard),
        widths_(servers.size()),
        served_(servers.size()),
        sent_(team.ranks()),
        received_(team.ranks()) {
    // In a whole shard each rank deals all columns, to itself. Otherwise blocks fill in the owners' order.
    const std::size_t dealers = shard.is_whole() ? 1 : team.ranks();
    const std::size_t own = shard.is_whole() ? 0 : team.rank();
    const auto is_dealt = [&](std::size_t column) {
      return shard.owns(column) && places[column].block != Place::nowhere;
    };
    std::vector<double> counts(dealers * servers.size());
    for (std::size_t column = 0; column < places.size(); ++column) {
      if (is_dealt(column)) ++counts[own * servers.size() + places[column].block];
    }
    if (shard.is_spread()) team.sum(counts);

    std::vector<std::uint32_t> next_offset(servers.size());
    std::vector<std::size_t> next_sent(servers.size());
    std::vector<double> server_widths;
    for (std::size_t block = 0; block < servers.size(); ++block) {
      const bool is_here = servers[block].rank == team.rank();
      for (std::size_t dealer = 0; dealer < dealers; ++dealer) {
        const auto count = static_cast<std::size_t>(counts[dealer * servers.size() + block]);
        if (dealer == own) next_offset[block] = static_cast<std::uint32_t>(widths_[block]);
        for (std::size_t at = 0; at < count && is_here; ++at)
          received_[shard.is_whole() ? team.rank() : dealer].push_back(
              static_cast<std::uint32_t>(size_ + widths_[block] + at));
        widths_[block] += count;
      }
      if (is_here) served_[block] = {size_, size_ + widths_[block]};
      size_ += served_[block].size();
      std::vector<std::uint32_t>& sent = sent_[servers[block].rank];
      next_sent[block] = sent.size();
      if (is_here || !shard.is_whole())
        sent.resize(sent.size() + static_cast<std::size_t>(counts[own * servers.size() + block]));
      server_widths.resize(std::max(server_widths.size(), servers[block].index + 1));
      widest_server_ = std::max(widest_server_,
                                server_widths[servers[block].index] += static_cast<double>(widths_[block]));
    }
    for (std::uint32_t column = 0; column < places.size(); ++column) {
      if (!is_dealt(column)) continue;
      const std::size_t block = places[column].block;
      places[column].offset = next_offset[block]++;
      if (servers[block].rank == team.rank() || !shard.is_whole())
        sent_[servers[block].rank][next_sent[block]++] = column;
    }
    shard.copy_to_ghosts(team, places);
  }

  /// The columns in each block.
  [[nodiscard]] const std::vector<std::size_t>& widths() const { return widths_; }
  /// A block's part of the served vector, which is empty unless it is on this rank.
  [[nodiscard]] Range served(std::size_t block) const { return served_[block]; }
  [[nodiscard]] std::size_t size() const { return size_; }
  /// The most columns that one server has.
  [[nodiscard]] double widest_server() const { return widest_server_; }

  /// The served vector of one that has `outputs` entries for each held column.
  template <Plain T>
  [[nodiscard]] std::vector<T> to_servers(std::span<const T> held, std::size_t outputs = 1) const {
    std::vector<T> served(size_ * outputs);
    charge(outputs * sizeof(T));
    route<T>(team_, sent_, held, received_, served, outputs);
    return served;
  }

  /// Adds the served entries to those of their columns, on one rank that holds each: if any, the owner.
  void add_to_owners(std::span<const double> served, std::span<double> held, std::size_t outputs = 1) const {
    charge(outputs * sizeof(double));
    route<double>(team_, received_, served, sent_, held, outputs,
                  [](double& sum, double part) { sum += part; });
  }

 private:
  void charge(std::size_t bytes) const {
    if (!shard_.is_spread()) return;
    team_.charge(widest_server_);
    team_.charge_trade(widest_server_ * static_cast<double>(bytes));
  }

  Team& team_;
  const ColumnShard& shard_;
  std::vector<std::size_t> widths_;
  std::vector<Range> served_;
  std::size_t size_ = 0;
  double widest_server_ = 0;  // in columns
  Places sent_;               // held columns, by their server's rank
  Places received_;           // places in the served vector, by their owner
};

}  // namespace dscovr::detail
