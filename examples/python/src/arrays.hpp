#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <exception>
#include <ranges>
#include <string>
#include <vector>

#include "dscovr/support/error.hpp"
#include "internal/borrowed.hpp"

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

/// An array that is yet to be filled. NumPy allocates it, because it puts a large one on huge pages, which
/// fill faster and make a sweep over the rows faster too.
template <Element T>
struct NewArray {
  nb::object object;
  T* data;

  explicit NewArray(std::size_t size)
      : object(nb::module_::import_("numpy").attr("empty")(size, type_code().c_str())),
        data(nb::cast<nb::ndarray<T>>(object, false).data()) {}

 private:
  static std::string type_code() {
    if constexpr (std::floating_point<T>) return "f" + std::to_string(sizeof(T));
    return (std::signed_integral<T> ? "i" : "u") + std::to_string(sizeof(T));
  }
};

/// A copy.
template <std::ranges::contiguous_range Values>
nb::object to_array(const Values& values) {
  const NewArray<typename Values::value_type> copy(values.size());
  std::ranges::copy(values, copy.data);
  return copy.object;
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
