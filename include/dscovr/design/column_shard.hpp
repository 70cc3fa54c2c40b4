#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/column_owners.hpp"
#include "dscovr/design/footprint.hpp"
#include "dscovr/kernel/vectors.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/transport/routes.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// The columns that one rank holds, and the collectives on vectors that have an entry for each.
///
/// In a whole shard, every rank holds every column. Otherwise a rank holds those that its rows use. One of a
/// column's holders is its *owner*, and the others hold it as a *ghost*. Entry-by-entry arithmetic gives all
/// holders the same bits. So only two things differ between the cases, and both are here: adding up the
/// ranks' parts of a vector, and a sum over the columns.
class ColumnShard {
 public:
  /// Up to this many columns are not worth spreading, and methods that form a Hessian need them all.
  static constexpr std::size_t few_columns = 4096;

  /// A whole one.
  explicit ColumnShard(std::size_t columns) : held_(columns), all_(columns) {}

  /// This rank's part, given the ascending ids of its columns.
  ColumnShard(Team& team, std::span<const std::uint64_t> ids)
      : whole_(false), held_(ids.size()), owned_(ids.size()), ghosts_(team.ranks()), shared_(team.ranks()) {
    ByRank<std::uint64_t> ghost_ids(team.ranks());
    std::uint32_t column = 0;
    for (const std::size_t owner : owners_of(team, ids)) {
      owned_[column] = owner == team.rank() ? 1 : 0;
      if (owner != team.rank()) {
        ghosts_[owner].push_back(column);
        ghost_ids[owner].push_back(ids[column]);
      }
      ++column;
    }
    ghost_ids = all_to_all(team, std::move(ghost_ids));
    for (std::size_t user = 0; user < team.ranks(); ++user)
      shared_[user] = places_among(ids, ghost_ids[user]);
    count_columns(team);
  }

  /// The part of a spread shard that has some ascending columns, on which all their holders agree.
  [[nodiscard]] ColumnShard restricted_to(Team& team, std::span<const std::uint32_t> chosen) const {
    ColumnShard part(chosen.size());
    part.whole_ = false;
    for (const std::uint32_t column : chosen) part.owned_.push_back(owned_[column]);
    constexpr std::uint32_t left_out = std::numeric_limits<std::uint32_t>::max();
    std::vector<std::uint32_t> numbers(held_, left_out);
    for (std::uint32_t at = 0; at < chosen.size(); ++at) numbers[chosen[at]] = at;
    const auto renumbered = [&](const Places& lists) {
      Places kept(lists.size());
      for (std::size_t rank = 0; rank < lists.size(); ++rank) {
        for (const std::uint32_t column : lists[rank]) {
          if (numbers[column] != left_out) kept[rank].push_back(numbers[column]);
        }
      }
      return kept;
    };
    part.ghosts_ = renumbered(ghosts_);
    part.shared_ = renumbered(shared_);
    part.count_columns(team);
    return part;
  }

  /// Lets a whole shard on a simulated cluster cost what it would if it were spread over the workers.
  void simulate(const Footprint& footprint) {
    footprint_ = footprint;
    all_ghosts_ = footprint.all_ghosts;
  }

  /// Tells the virtual clock what ranks would spend on finding the columns' owners.
  static void charge_numbering(Team& team, const Footprint& footprint) {
    constexpr double numbering_work = 12;  // for each held column, in non-zeros: three hashes and a merge
    team.charge(numbering_work * footprint.most_held);
    for (const double bytes :
         {footprint.most_held * sizeof(std::uint64_t), footprint.most_held * sizeof(std::uint32_t),
          footprint.most_ghosts * sizeof(std::uint64_t)}) {
      team.charge_trade(0);
      team.charge_trade(bytes);
    }
  }

  [[nodiscard]] bool is_whole() const { return whole_; }
  /// Whether it is not whole, or is simulated not to be.
  [[nodiscard]] bool is_spread() const { return !whole_ || footprint_; }
  /// The columns of all ranks together.
  [[nodiscard]] std::size_t all() const { return all_; }
  [[nodiscard]] std::size_t held() const { return held_; }
  /// For the virtual clock: the columns in a worker's vectors.
  [[nodiscard]] double held_by_worker() const {
    return footprint_ ? footprint_->most_held : static_cast<double>(held_);
  }
  /// Over all ranks.
  [[nodiscard]] double all_ghosts() const { return all_ghosts_; }
  /// Whether this rank counts a held column in a sum over the columns.
  [[nodiscard]] bool owns(std::size_t column) const { return whole_ || owned_[column] != 0; }

  /// Gives each held column a number among `all()`, on which its holders agree. It is collective.
  [[nodiscard]] std::vector<std::uint32_t> number_columns(Team& team) const {
    if (whole_) return sequence<std::uint32_t>(held_);
    const std::vector<double> owned =
        from_each_rank(team, static_cast<double>(std::ranges::count(owned_, 1)));
    auto next = static_cast<std::uint32_t>(sum_of(view(owned, {0, team.rank()})));
    std::vector<std::uint32_t> numbers(held_);
    for (std::size_t column = 0; column < held_; ++column) {
      if (owns(column)) numbers[column] = next++;
    }
    copy_to_ghosts<std::uint32_t>(team, numbers);
    return numbers;
  }

  /// The ascending columns that other ranks hold too.
  [[nodiscard]] std::vector<std::uint32_t> held_elsewhere() const {
    std::vector<bool> is_shared(held_);
    for (const Places* lists : {&ghosts_, &shared_}) {
      for (const std::vector<std::uint32_t>& list : *lists) {
        for (const std::uint32_t column : list) is_shared[column] = true;
      }
    }
    std::vector<std::uint32_t> found;
    for (std::uint32_t column = 0; column < held_; ++column) {
      if (is_shared[column]) found.push_back(column);
    }
    return found;
  }

  /// Adds so many columns to a spread shard that this rank alone holds. It is collective.
  void append_private(Team& team, std::size_t count) {
    owned_.resize(held_ += count, 1);
    count_columns(team);
  }

  /// Adds a last column that all ranks hold, and the last rank owns.
  void append_common(const Team& team) {
    const auto column = static_cast<std::uint32_t>(held_++);
    ++all_;
    if (whole_) return;
    const std::size_t owner = team.ranks() - 1;
    owned_.push_back(team.rank() == owner ? 1 : 0);
    if (team.rank() != owner) return ghosts_[owner].push_back(column);
    for (std::size_t user = 0; user < owner; ++user) shared_[user].push_back(column);
  }

  /// Replaces each rank's part of a vector by the sum of all parts. There are `outputs` entries for each held
  /// column, and `vectors` such vectors one after another.
  void add_up(Team& team, std::span<double> values, std::size_t outputs = 1, std::size_t vectors = 1) const {
    if (!is_spread()) return team.sum(values);
    for (std::size_t vector = 0; vector < vectors; ++vector) {
      const std::span<double> entries = values.subspan(vector * held_ * outputs, held_ * outputs);
      charge_ghosts(team, outputs, sizeof(double));
      if (!whole_)
        route<double>(team, ghosts_, entries, shared_, entries, outputs,
                      [](double& sum, double part) { sum += part; });
      copy_to_ghosts(team, entries, outputs);
    }
  }

  /// Gives each ghost its owner's entries.
  template <Plain T>
  void copy_to_ghosts(Team& team, std::span<T> entries, std::size_t outputs = 1) const {
    charge_ghosts(team, outputs, sizeof(T));
    if (!whole_) route<T>(team, shared_, entries, ghosts_, entries, outputs);
  }

  /// As `add_up`, where all parts are 0 but one, which is the owner's unless the shard is whole.
  void publish(Team& team, std::span<double> entries, std::size_t outputs = 1) const {
    is_spread() ? copy_to_ghosts(team, entries, outputs) : team.sum(entries);
  }

  /// A sum over all columns, given that over the owned ones.
  [[nodiscard]] double total(Team& team, double of_owned) const {
    return is_spread() ? detail::total(team, of_owned) : of_owned;
  }

  /// The largest of some measure of the columns, given that of the held ones.
  [[nodiscard]] double largest(Team& team, double of_held) const {
    return is_spread() ? detail::largest(team, of_held) : of_held;
  }

  /// A vector's entries for those of some columns that this rank owns. They may be put in `scratch`.
  template <Plain T>
  [[nodiscard]] std::span<const T> owned_part(std::span<const std::type_identity_t<T>> entries, Range columns,
                                              std::size_t outputs, std::vector<T>& scratch) const {
    if (whole_) return view(entries, columns.times(outputs));
    scratch.resize(std::max(scratch.size(), columns.size() * outputs));
    Range kept;
    for (std::size_t column = columns.begin; column < columns.end; ++column) {
      for (std::size_t k = 0; k < outputs; ++k) scratch[kept.end + k] = entries[column * outputs + k];
      kept.end += owned_[column] * outputs;
    }
    return view(scratch, kept);
  }

  /// A sum over all columns. `term` adds up any run of them, given its entries of two vectors, which have
  /// `outputs` for each of the first columns.
  template <std::invocable<std::span<const double>, std::span<const double>> Term>
  [[nodiscard]] double sum(Team& team, std::span<const double> a, std::span<const double> b,
                           std::size_t outputs, const Term& term) const {
    if (whole_) return total(team, term(a, b));
    constexpr std::size_t run = 512;  // columns, whose copies stay in the first cache
    std::vector<double> own_a;
    std::vector<double> own_b;
    double of_owned = 0;
    Range{0, a.size() / outputs}.in_chunks(run, [&](Range columns) {
      of_owned += term(owned_part(a, columns, outputs, own_a), owned_part(b, columns, outputs, own_b));
    });
    return total(team, of_owned);
  }

 private:
  void count_columns(Team& team) {
    const auto owned = static_cast<double>(std::ranges::count(owned_, 1));
    std::array counts{owned, static_cast<double>(held_) - owned};
    team.sum(counts);
    all_ = static_cast<std::size_t>(counts[0]);
    all_ghosts_ = counts[1];
  }

  /// A copy to or from the ghosts packs each entry, sends it and unpacks it.
  void charge_ghosts(Team& team, std::size_t outputs, std::size_t bytes) const {
    if (!footprint_) return;
    const double entries = footprint_->most_ghosts * static_cast<double>(outputs);
    team.charge(2 * entries);
    team.charge_trade(entries * static_cast<double>(bytes));
  }

  bool whole_ = true;
  std::size_t held_;
  std::size_t all_ = 0;
  double all_ghosts_ = 0;
  std::vector<std::uint8_t> owned_;  // 1 or 0 for each held column
  Places ghosts_;                    // by their owner
  Places shared_;                    // the owned columns that each other rank holds
  std::optional<Footprint> footprint_;
};

}  // namespace dscovr::detail
