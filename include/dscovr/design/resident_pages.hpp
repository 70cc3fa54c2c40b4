#pragma once

#include <cstddef>
#include <list>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"

namespace dscovr::detail {

/// The pages that one thread keeps resident.
struct HeldPages {
  struct Page {
    Range rows;
    std::shared_ptr<const Matrix> matrix;
    std::size_t last_batch = 0;
  };

  std::vector<Page> pages;
  std::size_t batches = 0;
};

/// The pages of a matrix on disk that its threads hold. Threads take short pieces of an epoch in turn, and
/// neighbouring pieces have their rows on the same pages. So the threads share those pages, and each leaves
/// its own to the next piece.
class ResidentPages {
 public:
  explicit ResidentPages(std::shared_ptr<const Pages> pages)
      : pages_(std::move(pages)), held_(pages_->count()) {}

  /// Reads the page, unless a thread holds it.
  std::shared_ptr<const Matrix> page(std::size_t number) {
    std::unique_lock lock(mutex_);
    if (std::shared_ptr<const Matrix> found = held_[number].lock()) return found;
    lock.unlock();
    auto read = std::make_shared<const Matrix>(pages_->read(number));
    lock.lock();
    held_[number] = read;
    return read;
  }

  /// Lends the pages that an earlier piece has left, or else none. The loan must end before this does.
  std::shared_ptr<HeldPages> borrow() {
    std::unique_lock lock(mutex_);
    if (idle_.empty()) idle_.emplace_front();
    lent_.splice(lent_.begin(), idle_, idle_.begin());
    const auto place = lent_.begin();
    lock.unlock();
    return {&*place, [this, place](HeldPages* /*pages*/) {
              const std::scoped_lock returning(mutex_);
              idle_.splice(idle_.begin(), lent_, place);
            }};
  }

 private:
  std::shared_ptr<const Pages> pages_;
  std::mutex mutex_;  // It guards what follows.
  std::vector<std::weak_ptr<const Matrix>> held_;
  std::list<HeldPages> idle_;
  std::list<HeldPages> lent_;
};

}  // namespace dscovr::detail
