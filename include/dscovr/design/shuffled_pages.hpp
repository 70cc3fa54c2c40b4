#pragma once

#include <algorithm>
#include <cstddef>
#include <future>
#include <memory>
#include <mutex>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/design/window.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

/// The pages that hold some rows, dealt to windows at random. Threads that are in the same window share its
/// pages and the work of reading them, while another thread has the disk fetch the next window.
class ShuffledPages {
 public:
  /// The matrix must outlive it.
  ShuffledPages(const PagedMatrix& x, Range rows)
      : x_(x),
        first_(rows.size() == 0 ? 0 : x.page_of(rows.begin)),
        slots_(rows.size() == 0 ? 0 : x.page_of(rows.end - 1) + 1 - first_),
        order_(sequence(slots_.size())),
        windows_((slots_.size() + x.window() - 1) / x.window()) {}

  [[nodiscard]] std::size_t windows() const { return windows_; }

  /// The numbers of a window's pages. The windows are about equally large.
  [[nodiscard]] std::vector<std::size_t> pages_of(std::size_t window) const {
    std::vector<std::size_t> numbers;
    for (const std::size_t slot : view(order_, Range{0, order_.size()}.part(window, windows_)))
      numbers.push_back(first_ + slot);
    return numbers;
  }

  /// Deals the pages anew. No thread may be loading.
  void shuffle(Random& random) {
    random.shuffle(std::span{order_});
    for (std::size_t window = 0; window < windows_; ++window) {
      for (const std::size_t number : pages_of(window)) slots_[number - first_].window = window;
    }
  }

  /// The pages of a row's window. Threads may call it at once.
  std::vector<Window::Page> load(std::size_t row) {
    const std::size_t window = slots_[x_.page_of(row) - first_].window;
    if (window + 1 < windows_) read_ahead(window + 1);
    const std::vector<std::size_t> numbers = pages_of(window);
    std::vector<Window::Page> pages(numbers.size());
    // A thread first passes over the pages that others are reading, and then waits for those.
    for (const bool waits : {false, true}) {
      for (std::size_t at = 0; at < numbers.size(); ++at) {
        if (!pages[at].matrix) pages[at] = {x_.rows_of(numbers[at]), share(numbers[at], waits)};
      }
    }
    return pages;
  }

 private:
  struct Slot {
    std::size_t window = 0;
    std::mutex mutex;  // It guards the page.
    std::weak_ptr<const Matrix> page;
  };

  std::shared_ptr<const Matrix> share(std::size_t number, bool waits) {
    Slot& slot = slots_[number - first_];
    const auto lock = waits ? std::unique_lock(slot.mutex) : std::unique_lock(slot.mutex, std::try_to_lock);
    if (!lock) return nullptr;
    std::shared_ptr<const Matrix> page = slot.page.lock();
    if (!page) slot.page = page = std::make_shared<const Matrix>(x_.page(number));
    return page;
  }

  void read_ahead(std::size_t window) {
    const std::scoped_lock lock(mutex_);
    if (std::exchange(window_ahead_, window) == window) return;
    reader_ = {};  // It waits for the last one, so there is one thread at most.
    reader_ = std::async(std::launch::async, [this, numbers = pages_of(window)] {
      for (const std::size_t number : numbers) x_.read_ahead(number);
    });
  }

  const PagedMatrix& x_;
  std::size_t first_;
  std::vector<Slot> slots_;
  std::vector<std::size_t> order_;
  std::size_t windows_;
  std::mutex mutex_;  // It guards what follows.
  std::size_t window_ahead_ = 0;
  std::future<void> reader_;
};

}  // namespace dscovr::detail
