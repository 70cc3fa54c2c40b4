#pragma once

#include <cmath>
#include <concepts>
#include <initializer_list>
#include <iomanip>
#include <memory>
#include <new>
#include <string>
#include <string_view>
#include <system_error>

#include "dscovr/support/available_memory.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr {

namespace detail {

/// Such as "6.02 GB".
inline std::string bytes_text(double bytes) {
  const char* unit = "bytes";
  for (const char* larger : {"kB", "MB", "GB", "TB"}) {
    if (bytes < 999.5) break;
    bytes /= 1000;
    unit = larger;
  }
  return text(std::setprecision(3), bytes, " ", unit);
}

/// The sentences that end a message on a lack of memory.
inline std::string memory_advice(std::string_view remedy) {
  const double available = available_memory();
  return text(std::isfinite(available) ? text("The process had ", bytes_text(available), " for that. ") : "",
              "Give it more memory (see --memory or ulimit -v, and the limit of its container or job)",
              remedy.empty() ? "" : ", or ", remedy, ".");
}

}  // namespace detail

/// A `std::bad_alloc` whose message says what was being made, its size, and what to do.
class OutOfMemory : public std::bad_alloc {
 public:
  explicit OutOfMemory(const std::string& message) : message_(std::make_shared<const std::string>(message)) {}

  /// Says "out of memory while `activity`", how much the process had, and "give it more memory, or `remedy`".
  /// Either may be empty.
  OutOfMemory(std::string_view activity, std::string_view remedy)
      : OutOfMemory(detail::text("out of memory", activity.empty() ? "" : " while ", activity, ". ",
                                 detail::memory_advice(remedy))) {}

  [[nodiscard]] const char* what() const noexcept override { return message_->c_str(); }

 private:
  std::shared_ptr<const std::string> message_;  // An exception must be copied without throwing.
};

namespace detail {

/// Runs `work`, and explains a lack of memory in it. `activity` gives the words after "out of memory while",
/// and `remedy` those after "give it more memory, or".
template <std::invocable Activity, std::invocable Work>
auto explaining_memory(const Activity& activity, std::string_view remedy, const Work& work) {
  try {
    return work();
  } catch (const OutOfMemory&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw OutOfMemory(activity(), remedy);
  } catch (const std::system_error& error) {
    // This is how a thread fails that gets no stack.
    if (error.code() != std::errc::resource_unavailable_try_again) throw;
    fail("out of memory, or of threads, while ", activity(), ". ", memory_advice("use fewer threads"));
  }
}

}  // namespace detail
}  // namespace dscovr
