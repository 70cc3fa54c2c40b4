// The LIBSVM reader and the model files.

#include <nanobind/stl/filesystem.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <string>

#include "dscovr/io/libsvm.hpp"
#include "dscovr/io/model_file.hpp"
#include "models.hpp"

namespace dscovr::python {
namespace {

/// The rows in SciPy's compressed form, in which the file's index `first` is column 0.
template <Scalar Value, std::signed_integral Index>
nb::tuple compress(const Dataset& data, std::uint64_t first) {
  const Matrix& x = data.features;
  const NewArray<Value> values(x.nonzeros());
  const NewArray<Index> columns(x.nonzeros());
  std::vector<Index> starts{0};
  {
    const nb::gil_scoped_release released;
    x.visit([&](auto rows) {
      std::size_t next = 0;
      for (const auto& row : rows) {
        for (std::size_t at = 0; at < row.size; ++at, ++next) {
          values.data[next] = static_cast<Value>(row.values[at]);
          columns.data[next] = static_cast<Index>(data.indices[row.columns[at]] - first);
        }
        starts.push_back(static_cast<Index>(next));
      }
    });
  }
  return nb::make_tuple(values.object, columns.object, to_array(starts));
}

/// Returns the compressed rows, their width, the labels and the query ids. Without `zero_based`, columns
/// count from index 1 unless the file has index 0.
nb::tuple read_rows(const std::filesystem::path& file, bool floats, std::optional<bool> zero_based,
                    std::size_t threads) {
  const Dataset data = [&] {
    const nb::gil_scoped_release released;
    ReadOptions options{.precision = floats ? Precision::float32 : Precision::float64};
    options.threads = std::min(options.threads, threads);
    return read_libsvm(file, options);
  }();
  const bool has_zero = !data.indices.empty() && data.indices.front() == 0;
  if (has_zero && zero_based == false)
    throw Error(file.string() + " has the index 0, but zero_based is False");
  const std::uint64_t first = zero_based.value_or(has_zero) ? 0 : 1;
  if (!data.indices.empty() && data.indices.back() >= std::numeric_limits<std::int64_t>::max())
    throw Error(file.string() + " has an index beyond what SciPy can hold");
  const std::uint64_t width = data.indices.empty() ? 0 : data.indices.back() - first + 1;

  const bool is_narrow =
      std::max<std::uint64_t>(width, data.features.nonzeros()) <= std::numeric_limits<std::int32_t>::max();
  const auto of_floats = is_narrow ? compress<float, std::int32_t> : compress<float, std::int64_t>;
  const auto of_doubles = is_narrow ? compress<double, std::int32_t> : compress<double, std::int64_t>;
  return nb::make_tuple((floats ? of_floats : of_doubles)(data, first), width, to_array(data.labels),
                        to_array(data.query_ids));
}

void write_model(const nb::dict& fields, const std::filesystem::path& file, const std::string& format) {
  if (format != "json" && format != "binary" && format != "liblinear")
    throw Error("the format must be json, binary or liblinear, not " + format);
  const Model model = to_model(fields);
  const nb::gil_scoped_release released;
  save_model(model, file,
             format == "json"     ? ModelFormat::json
             : format == "binary" ? ModelFormat::binary
                                  : ModelFormat::liblinear);
}

}  // namespace
}  // namespace dscovr::python

NB_MODULE(_io, module) {
  using namespace dscovr::python;
  raise_errors_as_value_errors();
  module.def("read_rows", read_rows, nb::arg("file"), nb::arg("floats"), nb::arg("zero_based").none(),
             nb::arg("threads"));
  module.def("write_model", write_model);
  module.def("read_model",
             [](const std::filesystem::path& file) { return to_dict(dscovr::load_model(file)); });
}
