#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <iterator>
#include <limits>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/model/weight_vector.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/routes.hpp"

// Files list the columns in the order of their indices, while each rank may have any of them. The first rank
// therefore sees them piece after piece, and never all at once.

namespace dscovr::detail {

/// A run of the columns of all ranks. Its calls are collective.
class ColumnPiece {
 public:
  /// `own` is the part of this rank's `indices` that lies in the run.
  ColumnPiece(Team& team, std::span<const std::uint64_t> indices, Range own, bool spread)
      : team_(team), own_(own), spread_(spread), sent_(team.ranks()), received_(team.ranks()) {
    if (!spread) {
      if (team.rank() == 0) indices_.assign(view(indices, own).begin(), view(indices, own).end());
      return;
    }
    const ByRank<std::uint64_t> lists = gather_lists(team, view(indices, own));
    indices_ = union_of(lists);
    sent_[0] = sequence<std::uint32_t>(own.size());
    for (std::size_t rank = 0; rank < lists.size(); ++rank)
      received_[rank] = places_among(indices_, lists[rank]);
  }

  /// Ascending. They are empty on all ranks but the first.
  [[nodiscard]] const std::vector<std::uint64_t>& indices() const { return indices_; }

  /// Gives the first rank a value for each of those, from vectors that have one for each of a rank's columns.
  template <Plain T>
  [[nodiscard]] std::vector<T> gather(std::span<const T> by_column) const {
    return gather_own(view(by_column, own_));
  }

  /// The same for an output's weights.
  [[nodiscard]] std::vector<double> gather_weights(const WeightVector& weights) const {
    return gather_own<double>(weights.part(own_));
  }

  /// The same for texts.
  [[nodiscard]] std::vector<std::string> gather_texts(std::span<const std::string> by_column) const {
    const std::span<const std::string> own = view(by_column, own_);
    if (!spread_) return {own.begin(), own.begin() + std::ssize(indices_)};
    const ByRank<char> lists = gather_lists<char>(team_, pack_texts(own));
    std::vector<std::string> texts(indices_.size());
    for (std::size_t rank = 0; rank < lists.size(); ++rank) {
      for (std::size_t at = 0; std::string & sent : unpack_texts(lists[rank]))
        texts[received_[rank][at++]] = std::move(sent);
    }
    return texts;
  }

  /// It is the reverse of `gather`.
  template <Plain T>
  void scatter(std::span<const T> values, std::span<T> by_column) const {
    if (spread_) return route<T>(team_, received_, values, sent_, view(by_column, own_), 1);
    std::ranges::copy(values, view(by_column, own_).begin());
    team_.broadcast(std::as_writable_bytes(view(by_column, own_)), 0);
  }

 private:
  template <Plain T>
  [[nodiscard]] std::vector<T> gather_own(std::span<const T> own) const {
    std::vector<T> values(indices_.size());
    if (spread_) route<T>(team_, sent_, own, received_, values, 1);
    if (!spread_) std::copy_n(own.begin(), values.size(), values.begin());
    return values;
  }

  static std::vector<std::uint64_t> union_of(std::span<const std::vector<std::uint64_t>> lists) {
    if (lists.size() == 1) return lists.front();
    std::vector<std::uint64_t> all;
    std::ranges::set_union(union_of(lists.first(lists.size() / 2)), union_of(lists.subspan(lists.size() / 2)),
                           std::back_inserter(all));
    return all;
  }

  Team& team_;
  Range own_;
  bool spread_;
  std::vector<std::uint64_t> indices_;
  Places sent_;
  Places received_;
};

/// The columns of all ranks, in the order of their indices.
class ColumnPieces {
 public:
  /// The most columns in a piece, which then takes a few megabytes.
  static constexpr std::size_t capacity = std::size_t{1} << 17;

  /// The `indices` ascend, and must outlive this. Unless they are `spread`, all ranks have the same.
  ColumnPieces(Team& team, std::span<const std::uint64_t> indices, bool spread)
      : team_(team), indices_(indices), spread_(spread && team.ranks() > 1) {}

  [[nodiscard]] Team& team() const { return team_; }

  /// It is collective.
  template <std::invocable<const ColumnPiece&> Body>
  void for_each(const Body& body) const {
    for (Range own; advance(own);) body(ColumnPiece(team_, indices_, own, spread_));
  }

  /// Over all ranks. It is collective.
  [[nodiscard]] std::size_t count() const {
    if (!spread_) return indices_.size();
    double count = 0;
    for_each([&](const ColumnPiece& piece) { count += static_cast<double>(piece.indices().size()); });
    return static_cast<std::size_t>(total(team_, count));
  }

 private:
  /// A piece ends at the first index by which any rank has used up its share.
  bool advance(Range& own) const {
    const std::size_t share = spread_ ? std::max<std::size_t>(capacity / team_.ranks(), 1) : capacity;
    own = {own.end, std::min(own.end + share, indices_.size())};
    if (!spread_) return own.size() > 0;
    const std::uint64_t reach =
        own.end < indices_.size() ? indices_[own.end - 1] : std::numeric_limits<std::uint64_t>::max();
    std::vector<std::uint64_t> last;
    for (const auto& offered : gather_lists(team_, std::span{&reach, own.size() > 0 ? 1U : 0U})) {
      if (!offered.empty() && (last.empty() || offered < last)) last = offered;
    }
    broadcast(team_, last, 0);
    if (last.empty()) return false;
    own.end = static_cast<std::size_t>(std::ranges::upper_bound(indices_, last.front()) - indices_.begin());
    return true;
  }

  Team& team_;
  std::span<const std::uint64_t> indices_;
  bool spread_;
};

}  // namespace dscovr::detail
