#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/renumbering.hpp"

namespace dscovr::detail {

/// The columns that occur in a single row, as most identifiers in a log do. Under an L2 term, a row's *lone*
/// weights are in proportion to their values. So they fold into one column, whose value is the norm of
/// theirs, and the problem stays exactly the same. The folded columns follow the shared ones, in the order of
/// their rows.
class LoneColumns {
 public:
  /// Returns nothing unless the vectors of weights would shrink by more than a copy of the rows takes.
  /// Other ranks have rows in the columns that are `held_elsewhere`. It is collective.
  static std::optional<LoneColumns> find(const Matrix& x, Team& team,
                                         std::span<const std::uint32_t> held_elsewhere = {}) {
    constexpr double bytes_per_column = 100;  // A solve keeps about a dozen vectors.
    LoneColumns found(x, team, held_elsewhere);
    const double saved = static_cast<double>(x.columns()) - static_cast<double>(found.columns());
    if (total(team, bytes_per_column * saved - static_cast<double>(found.bytes_of_copy())) < 0)
      return std::nullopt;
    return found;
  }

  /// They occur in several rows, and ascend.
  [[nodiscard]] std::vector<std::uint32_t> shared() const { return is_shared_.members<std::uint32_t>(); }
  /// It counts the shared and the folded ones.
  [[nodiscard]] std::size_t columns() const { return ends_.back().column; }

  /// A row of ones shares its values with all that have as many lone columns.
  [[nodiscard]] Matrix folded(Team& team) const {
    const auto arena = std::make_shared<Arena>();
    std::uint32_t* const columns = arena->allocate<std::uint32_t>(ends_.back().entry + 1).data();
    double* const values = arena->allocate<double>(ends_.back().value).data();
    std::vector<const double*> pattern_ends;
    for (std::size_t lone = 0; lone < patterns; ++lone) {
      const std::span<double> pattern = arena->allocate<double>(longest_pattern + 1);
      std::ranges::fill(pattern, 1);
      pattern.back() = std::sqrt(std::max<double>(lone, 1));
      pattern_ends.push_back(pattern.data() + pattern.size());
    }
    arena->trim();

    std::vector<Row<double>> rows(x_.rows());
    for_each_row(team,
                 [&](std::size_t index, const auto& row, Places& next, std::vector<std::uint32_t>& found) {
                   const std::span<const std::uint32_t> kept = split(row, found);
                   const std::size_t lone = row.size - kept.size();
                   const auto size = static_cast<std::uint32_t>(kept.size() + (lone > 0 ? 1 : 0));
                   std::uint32_t* const own = columns + std::exchange(next.entry, next.entry + size);
                   for (std::size_t at = 0; at < kept.size(); ++at)
                     own[at] = is_shared_.position_of(row.columns[kept[at]]);
                   if (lone > 0) own[kept.size()] = static_cast<std::uint32_t>(next.column++);
                   if (fits_pattern(row, lone)) {
                     rows[index] = {own, pattern_ends[lone] - size, size};
                     return;
                   }
                   double* const copied = values + std::exchange(next.value, next.value + size);
                   for (std::size_t at = 0; at < kept.size(); ++at) copied[at] = row.values[kept[at]];
                   if (lone > 0) copied[kept.size()] = norm_of_entries(row, view(found).last(lone));
                   rows[index] = {own, copied, size};
                 });
    return {std::move(rows), this->columns(), arena};
  }

  /// Calls `body(folded, lone, share)` for each lone column, whose weight is that share of the folded
  /// column's. Threads take different rows.
  template <std::invocable<std::size_t, std::size_t, double> Body>
  void for_each_share(Team& team, const Body& body) const {
    for_each_row(
        team, [&](std::size_t /*index*/, const auto& row, Places& next, std::vector<std::uint32_t>& found) {
          const std::size_t kept = split(row, found).size();
          const std::span<const std::uint32_t> lone = view(found).last(row.size - kept);
          if (lone.empty()) return;
          const double norm = norm_of_entries(row, lone);
          for (const std::uint32_t at : lone)
            body(next.column, row.columns[at], norm > 0 ? row.values[at] / norm : 0);
          ++next.column;
        });
  }

 private:
  /// Rows of ones share their values up to so many lone columns, and so many entries.
  static constexpr std::size_t patterns = 128;
  static constexpr std::size_t longest_pattern = 511;

  /// Where a part of the rows writes its next entry, its next value and its next folded column.
  struct Places {
    std::size_t entry = 0;
    std::size_t value = 0;
    std::size_t column = 0;
  };

  LoneColumns(const Matrix& x, Team& team, std::span<const std::uint32_t> held_elsewhere)
      : x_(x), is_shared_(x.columns()), ends_(team.threads() + 1) {
    const std::vector<std::uint32_t> found = find_shared(team, held_elsewhere);
    is_shared_.number(view(found));
    const std::vector<Places> counts = for_each_row(
        team,
        [&](std::size_t /*index*/, const auto& row, Places& next, std::vector<std::uint32_t>& /*found*/) {
          std::size_t kept = 0;
          for (const std::uint32_t column : RowColumns(row)) kept += is_shared_.contains(column) ? 1 : 0;
          const std::size_t folded = kept < row.size ? 1 : 0;
          next.entry += kept + folded;
          next.value += fits_pattern(row, row.size - kept) ? 0 : kept + folded;
          next.column += folded;
        });
    ends_[0].column = found.size();
    for (std::size_t part = 0; part < counts.size(); ++part) {
      ends_[part + 1] = {ends_[part].entry + counts[part].entry, ends_[part].value + counts[part].value,
                         ends_[part].column + counts[part].column};
    }
  }

  [[nodiscard]] std::size_t bytes_of_copy() const {
    return ends_.back().entry * sizeof(std::uint32_t) + ends_.back().value * sizeof(double);
  }

  [[nodiscard]] std::vector<std::uint32_t> find_shared(Team& team,
                                                       std::span<const std::uint32_t> held_elsewhere) const {
    struct Seen {
      std::uint32_t once = 0;
      std::uint32_t twice = 0;
      void add(Seen other) { *this = {once | other.once, twice | other.twice | (once & other.once)}; }
    };
    std::vector seen(team.threads(), std::vector<Seen>(x_.columns() / 32 + 1));
    each_thread(team, [&](std::size_t thread) {
      x_.visit([&, own = seen[thread].data()](auto rows) {
        for (const auto& row : view(rows, Range{0, rows.size()}.part(thread, seen.size()))) {
          for (const std::uint32_t column : RowColumns(row)) own[column / 32].add({1U << column % 32, 0});
        }
      });
    });
    for (const std::uint32_t column : held_elsewhere) seen[0][column / 32].twice |= 1U << column % 32;
    std::vector<std::uint32_t> found;
    for (std::uint32_t word = 0; word < seen[0].size(); ++word) {
      Seen all;
      for (const std::vector<Seen>& own : seen) all.add(own[word]);
      for (; all.twice != 0; all.twice &= all.twice - 1)
        found.push_back(32 * word + static_cast<unsigned>(std::countr_zero(all.twice)));
    }
    return found;
  }

  /// Each part of the rows starts from its `Places`, and has scratch for `split`. Returns where they have
  /// ended.
  template <std::invocable<std::size_t, Row<float>, Places&, std::vector<std::uint32_t>&> Body>
  std::vector<Places> for_each_row(Team& team, const Body& body) const {  // NOLINT(*-nodiscard): for counting
    std::vector<Places> ended(ends_.size() - 1);
    each_thread(team, [&](std::size_t thread) {
      std::vector<std::uint32_t> found;
      for (std::size_t part = thread; part < ended.size(); part += team.threads()) {
        Places next = ends_[part];
        const Range own = Range{0, x_.rows()}.part(part, ended.size());
        x_.visit([&](auto rows) {
          for (std::size_t index = own.begin; index < own.end; ++index) body(index, rows[index], next, found);
        });
        ended[part] = next;
      }
    });
    return ended;
  }

  /// Returns the places of a row's shared entries, with which `found` begins. It ends with those of the lone
  /// ones.
  template <Scalar Value>
  std::span<const std::uint32_t> split(const Row<Value>& row, std::vector<std::uint32_t>& found) const {
    found.resize(row.size);
    std::uint32_t* front = found.data();
    std::uint32_t* back = front + row.size;
    for (std::uint32_t at = 0; at < row.size; ++at) {
      const bool is_shared =
          is_shared_.contains(row.columns[at]);  // It cannot be foreseen, so nothing branches.
      *front = back[-1] = at;
      front += is_shared ? 1 : 0;
      back -= is_shared ? 0 : 1;
    }
    return {found.data(), front};
  }

  template <Scalar Value>
  static bool fits_pattern(const Row<Value>& row, std::size_t lone) {
    return lone < patterns && row.size <= longest_pattern &&
           std::all_of(row.values, row.values + row.size, [](Value value) { return value == 1; });
  }

  template <Scalar Value>
  static double norm_of_entries(const Row<Value>& row, std::span<const std::uint32_t> places) {
    double squares = 0;
    for (const std::uint32_t at : places) squares += double{row.values[at]} * row.values[at];
    return std::sqrt(squares);
  }

  Matrix x_;
  IndexBitmap is_shared_;
  std::vector<Places> ends_;  // Part k of the rows goes from end k to end k + 1.
};

}  // namespace dscovr::detail
