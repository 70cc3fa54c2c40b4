#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/kernel/sweep.hpp"
#include "dscovr/roles/message.hpp"

namespace dscovr::detail {

/// One block's proximal centre. Between visits a block does not move, so taking the centre at its first visit
/// of a round is the same as taking all centres at once, and needs no barrier.
class Centre {
 public:
  void reset(std::span<const double> current) { point_.assign(current.begin(), current.end()); }

  std::span<const double> in_round(InstructionSet set, const Header& header,
                                   std::span<const double> current) {
    if (header.steps.primal_pull == 0 && header.steps.dual_pull == 0) return current;
    if (header.round > round_) {
      round_ = header.round;
      sweep(set, current.size(),
            [current, centre = point_.data(), beyond = header.extrapolation](std::size_t at) {
              centre[at] = current[at] + beyond * (current[at] - centre[at]);
            });
    }
    return point_;
  }

 private:
  std::vector<double> point_;
  std::uint64_t round_ = 0;
};

}  // namespace dscovr::detail
