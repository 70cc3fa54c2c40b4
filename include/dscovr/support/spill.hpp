#pragma once

#include <cstddef>
#include <string>

#include "dscovr/support/linkage.hpp"

namespace dscovr::detail {

/// Data that lies on disk holds one of these. While any lives, a large `RowVector` goes to disk too, unless
/// memory is plentiful.
class Spill {
 public:
  /// The vectors leave so many bytes of the free memory `reserved`.
  DSCOVR_INLINE Spill(double reserved, std::string folder);
  Spill(const Spill&) = delete;
  Spill& operator=(const Spill&) = delete;
  DSCOVR_INLINE ~Spill();

  [[nodiscard]] double reserved() const { return reserved_; }
  [[nodiscard]] const std::string& folder() const { return folder_; }

 private:
  double reserved_;
  std::string folder_;
};

/// While it lives, this thread's new vectors stay in memory. A method that takes rows in any order needs
/// that.
class NoSpill {
 public:
  DSCOVR_INLINE NoSpill();
  NoSpill(const NoSpill&) = delete;
  NoSpill& operator=(const NoSpill&) = delete;
  DSCOVR_INLINE ~NoSpill();
};

/// A smaller array is not worth a file.
inline constexpr std::size_t least_spilled_bytes = 1 << 16;

/// Gives an array on disk, or null if it should be in memory.
DSCOVR_INLINE void* allocate_on_disk(std::size_t bytes);
/// Returns false if the array is not on disk.
DSCOVR_INLINE bool free_on_disk(void* array) noexcept;

}  // namespace dscovr::detail

#ifndef DSCOVR_PRECOMPILED
#include "dscovr/support/spill_impl.hpp"
#endif
