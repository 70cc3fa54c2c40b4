#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <concepts>
#include <cstddef>
#include <exception>
#include <initializer_list>
#include <memory>
#include <span>
#include <vector>

#include "dscovr/io/printable.hpp"
#include "dscovr/support/error.hpp"

// Arrays and errors on their way between Python and the library.

namespace dscovr::python {

namespace nb = nanobind;

template <class T>
concept Element = std::integral<T> || std::floating_point<T>;

/// A view of a C-ordered array of the caller's.
template <Element T, std::size_t Dimensions = 1>
using Input = nb::ndarray<const T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;

template <Element T>
std::vector<T> to_vector(const Input<T>& array) {
  return {array.data(), array.data() + array.size()};
}

/// A NumPy array that takes over the memory.
template <Element T>
nb::object to_array(std::unique_ptr<T[]> values,
                    std::initializer_list<std::size_t> shape) {  // NOLINT(*-c-arrays)
  const nb::capsule owner(values.get(), [](void* held) noexcept { delete[] static_cast<T*>(held); });
  return nb::cast(nb::ndarray<nb::numpy, T>(values.release(), shape, owner));
}

/// A copy.
template <Element T>
nb::object to_array(const std::vector<T>& values) {
  auto copy = std::make_unique_for_overwrite<T[]>(values.size());  // NOLINT(*-c-arrays)
  std::copy(values.begin(), values.end(), copy.get());
  return to_array(std::move(copy), {values.size()});
}

inline void raise_errors_as_value_errors() {
  nb::register_exception_translator([](const std::exception_ptr& thrown, void* /*payload*/) {
    try {
      std::rethrow_exception(thrown);
    } catch (const Error& error) {
      PyErr_SetString(PyExc_ValueError, printable(error.what()).c_str());
    }
  });
}

}  // namespace dscovr::python
