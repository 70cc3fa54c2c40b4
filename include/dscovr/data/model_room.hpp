#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <string_view>
#include <unordered_set>

#include "dscovr/support/out_of_memory.hpp"
#include "dscovr/support/random.hpp"

// When the rows lie on disk, the model is all that must fit in memory.
namespace dscovr::detail {

/// A term's level, its place and its name in the model take about so many bytes.
inline constexpr double bytes_per_term = 100;

/// The bytes that any method needs for so many weights, beside the windows of pages and the rows' vectors.
/// Each weight has `extra_bytes` beside its vectors, as for a term's name.
inline double ample_room_for(double weights, double extra_bytes) {
  constexpr double bytes_per_weight = 140;
  constexpr double share_of_model = 0.6;
  return weights * (bytes_per_weight + extra_bytes) / share_of_model;
}

/// If a model is the likely reason why a `room` of bytes is too small, it throws an error that begins with
/// the `cause` and says what would do.
inline void blame_model_if_large(double weights, double room, double extra_bytes = 0,
                                 std::string_view cause = "out of memory.") {
  constexpr double program = 64e6;
  constexpr double overlap = 2;  // On a click log, each of 12 ranks holds 0.15 of the columns.
  const double needed = ample_room_for(weights, extra_bytes);
  if (needed <= room) return;
  throw OutOfMemory(text(cause, " The rows can lie on disk, but a model of ", std::llround(weights),
                         " weights needs more than the ", bytes_text(room), " that are free. --memory ",
                         std::llround(std::ceil((needed + program) / 0x1p20)), "M should do, or about ",
                         std::llround(std::ceil(overlap * needed / std::max(room, 1.0))),
                         " ranks of this size under mpirun, if most columns are rare."));
}

inline void require_room_for_model(double weights, double room, double extra_bytes = 0) {
  constexpr double least_bytes = 64;  // No method keeps fewer than eight vectors.
  if (weights * (least_bytes + extra_bytes) > room)
    blame_model_if_large(weights, room, extra_bytes, "out of memory before training.");
}

/// Estimates how many keys are distinct, from those whose hash is small. Threads may use it at once.
class DistinctKeys {
 public:
  [[nodiscard]] static bool is_sampled(std::uint64_t key) { return mix(key) % stride == 0; }

  void add(std::uint64_t key) {
    if (!is_sampled(key)) return;
    const std::scoped_lock lock(mutex_);
    sample_.insert(key);
  }

  [[nodiscard]] double count() const { return static_cast<double>(sample_.size() * stride); }

 private:
  static constexpr std::size_t stride = 1024;  // A million keys are then counted to within 3%.

  std::mutex mutex_;
  std::unordered_set<std::uint64_t> sample_;
};

}  // namespace dscovr::detail
