#pragma once

#include <concepts>
#include <map>
#include <memory>
#include <optional>

namespace dscovr::detail {

/// What methods keep from one solve to the next on the same rows, labels and weights, as along a path.
class Memory {
 public:
  /// The one place for things of this type.
  template <std::destructible Kept>
  std::optional<Kept>& get() {
    std::shared_ptr<void>& place = places_[&key<Kept>];
    if (!place) place = std::make_shared<std::optional<Kept>>();
    return *static_cast<std::optional<Kept>*>(place.get());
  }

  template <std::default_initializable Kept>
  Kept& get_or_make() {
    std::optional<Kept>& kept = get<Kept>();
    return kept ? *kept : kept.emplace();
  }

 private:
  template <std::destructible Kept>
  static inline char key = 0;  // Its address stands for the type.

  std::map<const char*, std::shared_ptr<void>> places_;
};

}  // namespace dscovr::detail
