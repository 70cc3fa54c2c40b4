#pragma once

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "arrays.hpp"
#include "dscovr/data/dataset.hpp"
#include "dscovr/support/memory_limit.hpp"
#include "dscovr/table/table.hpp"
#include "gil.hpp"

#ifdef DSCOVR_WITH_FILES
#include "dscovr/io/libsvm.hpp"
#endif

// Data that may be too large for the memory: streams of Arrow's batches, and LIBSVM files.
namespace dscovr::python {

/// The capsule is what `__arrow_c_stream__` gives. Its source may need the GIL on other threads.
inline void append_stream(Table& table, const nb::capsule& capsule, const std::string& name, bool is_resident,
                          bool is_text) {
  auto* const stream =
      static_cast<ArrowArrayStream*>(PyCapsule_GetPointer(capsule.ptr(), "arrow_array_stream"));
  if (stream == nullptr) throw nb::python_error();
  const ReleasedGil released;
  table.append(stream, name, {.is_resident = is_resident, .is_untyped = is_text});
}

/// The rows of LIBSVM files, whose index `base` has become column 0.
struct FileRows {
  Dataset data;
  std::uint64_t base = 0;

  [[nodiscard]] std::pair<std::size_t, std::uint64_t> shape() const {
    return {data.labels.size(), data.indices.empty() ? 1 : data.indices.back() + 1};
  }
};

#ifdef DSCOVR_WITH_FILES
/// Without a `base`, it is 1 unless a file has the index 0. With one, the rows are to be predicted.
inline FileRows read_files(const std::vector<std::filesystem::path>& files, std::optional<std::uint64_t> base,
                           bool doubles, std::size_t most_threads, const std::string& cache,
                           bool allow_label_sets) {
  const ReleasedGil released;
  FileRows rows{read_libsvm(files, {.precision = doubles ? Precision::float64 : Precision::float32,
                                    .threads = std::min(ReadOptions{}.threads, most_threads),
                                    .allow_missing_labels = base.has_value(),
                                    .storage = {.cache = cache},
                                    .allow_label_sets = allow_label_sets})};
  std::vector<std::uint64_t>& indices = rows.data.indices;
  const bool has_zero = !indices.empty() && indices.front() == 0;
  rows.base = base.value_or(has_zero ? 0 : 1);
  if (has_zero && rows.base > 0)
    throw Error(files.front().string() + " has the index 0, but the model counts from 1");
  for (std::uint64_t& index : indices) index -= rows.base;
  return rows;
}
#endif

inline void add_stored_data(nb::module_& module) {
  struct HeldLimit {
    std::optional<MemoryLimit> limit;
  };
  nb::class_<HeldLimit>(module, "MemoryLimit")
      .def(nb::init<>())
      .def("begin", [](HeldLimit& held, double bytes) { held.limit.emplace(bytes); })
      .def("end", [](HeldLimit& held) { held.limit.reset(); });
  nb::class_<Table>(module, "Table")
      .def("__init__",
           [](Table* table, const std::string& folder) {
             std::construct_at(table, StorageOptions{.cache = folder});
           })
      .def("append", append_stream)
      .def_prop_ro("names", &Table::names)
      .def_prop_ro("rows", &Table::rows);
  nb::class_<FileRows>(module, "FileRows")
      .def_prop_ro("shape", &FileRows::shape)
      .def_ro("_index_base", &FileRows::base);
#ifdef DSCOVR_WITH_FILES
  module.def("read_files", read_files, nb::arg("files"), nb::arg("base").none(), nb::arg("doubles"),
             nb::arg("most_threads"), nb::arg("cache"), nb::arg("allow_label_sets"));
#endif
}

}  // namespace dscovr::python
