#pragma once

#include <algorithm>
#include <array>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/support/plain.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr::detail {

/// The columns that a worker has at one server, and which of them travel at each sync. Both ends keep one,
/// so an update carries values alone.
///
/// The columns stand in the order of their levels. A sync takes all of level 0, a half of level 1, a
/// quarter of level 2, and so on, in turn. All updates are therefore equally long. A column's K weights
/// travel together.
struct Timetable {
  static constexpr std::size_t levels = 16;

  std::array<std::uint32_t, levels> counts{};
  std::vector<std::uint32_t> places{};  ///< Of the weights, which the counts count too.
  std::size_t outputs = 1;

  /// Calls `body` with each run of the list that travels at this sync, and its run in the update.
  template <std::invocable<Range, Range> Body>
  void for_each_run(std::uint64_t sync, const Body& body) const {
    Range level;
    Range sent;
    for (std::size_t period = 1; const std::uint32_t count : counts) {
      level = {level.end, level.end + count};
      const Range due = (outputs == 1 ? level : Range{level.begin / outputs, level.end / outputs})
                            .part(sync % period, period)
                            .times(outputs);
      sent = {sent.end, sent.end + due.size()};
      if (due.size() > 0) body(due, sent);
      period *= 2;
    }
  }

  [[nodiscard]] std::size_t due(std::uint64_t sync) const {
    std::size_t count = 0;
    for_each_run(sync, [&](Range /*listed*/, Range sent) { count = sent.end; });
    return count;
  }

  [[nodiscard]] std::vector<std::byte> payload() const {
    std::vector<std::uint32_t> all(counts.begin(), counts.end());
    all.insert(all.end(), places.begin(), places.end());
    return to_bytes<std::uint32_t>(all);
  }

  [[nodiscard]] static Timetable from(std::span<const std::uint32_t> payload, std::size_t outputs = 1) {
    Timetable table{.places = {payload.begin() + levels, payload.end()}, .outputs = outputs};
    std::copy_n(payload.begin(), levels, table.counts.begin());
    return table;
  }
};

}  // namespace dscovr::detail
