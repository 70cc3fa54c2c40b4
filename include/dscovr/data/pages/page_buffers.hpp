#pragma once

#include <algorithm>
#include <cstddef>
#include <list>
#include <memory>
#include <mutex>

namespace dscovr::detail {

/// Memory for pages, which is used again and again. The heap would give a window's memory back to the system
/// at every change of window, and the page faults would take longer than the reading.
class PageBuffers : public std::enable_shared_from_this<PageBuffers> {
 public:
  /// All matrices on disk have the same, so that the folds of a table keep no more idle than one does.
  static std::shared_ptr<PageBuffers> shared() {
    static std::mutex mutex;
    static std::weak_ptr<PageBuffers> latest;
    const std::scoped_lock lock(mutex);
    std::shared_ptr<PageBuffers> buffers = latest.lock();
    if (!buffers) latest = buffers = std::make_shared<PageBuffers>();
    return buffers;
  }

  /// Gives uninitialised memory. Threads may call it at once.
  std::shared_ptr<std::byte> take(std::size_t bytes) {
    std::unique_lock lock(mutex_);
    auto place = std::ranges::find_if(idle_, [&](const Buffer& idle) { return idle.bytes >= bytes; });
    if (place == idle_.end()) {
      if (!idle_.empty()) idle_.pop_back();
      bytes += bytes / 16;  // Pages differ a little in size.
      place = idle_.insert(idle_.begin(), {Bytes(new std::byte[bytes]), bytes});
    }
    lent_.splice(lent_.begin(), idle_, place);
    lock.unlock();
    return {place->memory.get(), [self = shared_from_this(), place](std::byte* /*memory*/) {
              const std::scoped_lock returning(self->mutex_);
              self->idle_.splice(self->idle_.begin(), self->lent_, place);
            }};
  }

  /// Frees those that are not in use.
  void trim() {
    const std::scoped_lock lock(mutex_);
    idle_.clear();
  }

 private:
  using Bytes =
      std::unique_ptr<std::byte[]>;  // NOLINT(*-c-arrays): a vector would first be filled with zeros

  struct Buffer {
    Bytes memory;
    std::size_t bytes;
  };

  std::mutex mutex_;  // It guards what follows.
  std::list<Buffer> idle_;
  std::list<Buffer> lent_;
};

}  // namespace dscovr::detail
