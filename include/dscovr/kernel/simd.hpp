#pragma once

#include <cstddef>
#include <cstring>

#include "dscovr/data/matrix.hpp"

// Vectors pass by reference, because passing them by value would differ between instruction sets.
namespace dscovr::detail {

template <Scalar Value, std::size_t Lanes>
struct VectorOf {
  using Type [[gnu::vector_size(Lanes * sizeof(Value))]] = Value;
};

/// A vector of the GCC and Clang extension, which has the arithmetic operators on any target.
template <Scalar Value, std::size_t Lanes>
using Simd = typename VectorOf<Value, Lanes>::Type;

template <class T>
concept Lanewise = requires(T vector) { vector[0] + vector[1]; };

template <Lanewise Vector, Scalar Value>
[[gnu::always_inline]] inline void load(Vector& vector, const Value* from) {
  std::memcpy(&vector, from, sizeof vector);
}

template <Lanewise Vector, Scalar Value>
[[gnu::always_inline]] inline void store(const Vector& vector, Value* to) {
  std::memcpy(to, &vector, sizeof vector);
}

template <Lanewise Vector>
[[gnu::always_inline]] inline double sum_lanes(const Vector& vector) {
  double sum = 0;
  for (std::size_t lane = 0; lane < sizeof vector / sizeof vector[0]; ++lane) sum += vector[lane];
  return sum;
}

}  // namespace dscovr::detail
