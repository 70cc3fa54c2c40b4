#pragma once

#include <type_traits>

namespace dscovr::detail {

/// A type that can be stored and sent as its bytes.
template <class T>
concept Plain = std::is_trivially_copyable_v<T>;

}  // namespace dscovr::detail
