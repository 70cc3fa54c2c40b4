#pragma once

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <cmath>
#include <csignal>
#include <cstddef>
#include <iterator>
#include <limits>
#include <map>
#include <mutex>
#include <new>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/support/disk_file.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr::detail {

/// Arrays that lie in files, and are used as if they were in memory.
///
/// The system takes their memory back when it is short, but has no limit on what a process keeps resident. So
/// under a `bound`, the arrays are closed to all access. The first touch of a granule raises a signal, whose
/// handler opens that granule, and first closes all others if they have reached the bound. Two rules follow:
/// an array should be used in runs, and no system call or message may be given its address.
class MappedArrays {
 public:
  /// The arrays' bound is this share of a limit on memory. It holds two windows' part of each vector.
  static constexpr double share_of_limit = 0.125;

  /// It is never destroyed, since static objects may hold arrays.
  static MappedArrays& of_process() {
    static auto* const arrays = new MappedArrays;
    return *arrays;
  }

  /// The array is filled with zeros. Writing those claims its room, so a full disk is a `DiskError` here.
  void* map(std::size_t bytes, const std::string& folder) {
    constexpr std::size_t piece = 1 << 16;  // The system's cache then has units that are cheap to map.
    DiskFile file(folder);
    const std::vector<std::byte> zeros(piece);
    bytes = (bytes + piece - 1) / piece * piece;
    for (std::size_t done = 0; done < bytes; done += piece) file.append(std::span{zeros});
    const std::scoped_lock lock(mutex_);
    void* const array =
        ::mmap(nullptr, bytes, is_bounded() ? PROT_NONE : access, MAP_SHARED, file.descriptor(), 0);
    if (array == MAP_FAILED) throw std::bad_alloc();  // NOLINT(performance-no-int-to-ptr)
    arrays_[static_cast<std::byte*>(array)] = {bytes, !is_bounded()};
    handle_faults(is_bounded());
    return array;
  }

  /// Returns false if the array is not one of these.
  bool unmap(void* array) {
    const std::scoped_lock lock(mutex_);
    const auto found = arrays_.find(static_cast<std::byte*>(array));
    if (found == arrays_.end()) return false;
    ::munmap(array, found->second.bytes);
    arrays_.erase(found);
    return true;
  }

  /// From now on, at most so many of the arrays' bytes are resident. It may be infinite.
  void bound(double bytes) {
    // A thread that steps through a window of pages touches a few hundred places.
    constexpr double granules = 1024;
    constexpr double largest_granule = 1 << 18;  // Its signal then costs little beside its page faults.
    const std::scoped_lock lock(mutex_);
    bound_ = bytes;
    granule_ = std::max(std::bit_floor(static_cast<std::size_t>(std::min(bytes / granules, largest_granule))),
                        static_cast<std::size_t>(::sysconf(_SC_PAGESIZE)));
    if (is_bounded()) {
      handle_faults(!arrays_.empty() || earlier_handler_);
      return close_all();
    }
    for (auto& [first, array] : arrays_) array.is_open = ::mprotect(first, array.bytes, access) == 0;
    handle_faults(false);
  }

 private:
  static constexpr int access = PROT_READ | PROT_WRITE;
#ifdef __APPLE__
  static constexpr int fault = SIGBUS;
#else
  static constexpr int fault = SIGSEGV;
#endif

  struct Array {
    std::size_t bytes;
    bool is_open;                 ///< Whether any of its granules is.
    std::array<Range, 8> runs{};  ///< These were opened last.
    std::size_t jumps = 0;
  };

  [[nodiscard]] bool is_bounded() const { return std::isfinite(bound_); }

  void handle_faults(bool wanted) {
    if (wanted == earlier_handler_.has_value()) return;
    if (wanted) {
      struct sigaction own {};
      own.sa_sigaction = on_fault;
      own.sa_flags = SA_SIGINFO | SA_ONSTACK;
      ::sigaction(fault, &own, &earlier_handler_.emplace());
    } else {
      ::sigaction(fault, &*earlier_handler_, nullptr);
      earlier_handler_.reset();
    }
  }

  /// It may take the lock, since no holder of that touches an array. Any other fault is a crash, which the
  /// earlier handler gets when the instruction is tried again.
  static void on_fault(int /*signal*/, siginfo_t* cause, void* /*context*/) {
    const int error = errno;
    MappedArrays& arrays = of_process();
    const std::scoped_lock lock(arrays.mutex_);
    if (!arrays.open(static_cast<std::byte*>(cause->si_addr))) arrays.handle_faults(false);
    errno = error;
  }

  bool open(std::byte* address) {
    const auto later = arrays_.upper_bound(address);
    if (later == arrays_.begin()) return false;
    auto& [first, array] = *std::prev(later);
    if (address >= first + array.bytes) return false;
    const Range run = next_run(array, static_cast<std::size_t>(address - first) / granule_ * granule_);
    // Each open run is a mapping of its own, of which the system allows about 65,000.
    constexpr std::size_t most_runs = 1 << 14;
    if (static_cast<double>(open_bytes_ + run.size()) > bound_ || open_runs_ == most_runs) close_all();
    open_bytes_ += run.size();
    ++open_runs_;
    array.is_open = true;
    return ::mprotect(first + run.begin, run.size(), access) == 0;
  }

  /// A thread that goes on where a run has ended gets one of twice the length.
  Range next_run(Array& array, std::size_t offset) const {
    constexpr std::size_t most_granules = 32;  // The threads may sweep a dozen arrays at once.
    const auto ended = std::ranges::find(array.runs, offset, &Range::end);
    const bool goes_on = ended != array.runs.end() && ended->size() > 0;
    const std::size_t length = goes_on ? std::min(2 * ended->size(), most_granules * granule_) : granule_;
    Range& run = goes_on ? *ended : array.runs.at(array.jumps++ % array.runs.size());
    return run = {offset, std::min(offset + length, array.bytes)};
  }

  void close_all() {
    for (auto& [first, array] : arrays_) {
      if (!std::exchange(array.is_open, false)) continue;
      ::mprotect(first, array.bytes, PROT_NONE);
      ::madvise(first, array.bytes, MADV_DONTNEED);
    }
    open_bytes_ = open_runs_ = 0;
  }

  std::mutex mutex_;  // It guards what follows.
  std::map<std::byte*, Array> arrays_;
  double bound_ = std::numeric_limits<double>::infinity();
  std::size_t granule_ = 0;
  std::size_t open_bytes_ = 0;
  std::size_t open_runs_ = 0;
  std::optional<struct sigaction> earlier_handler_;
};

}  // namespace dscovr::detail
