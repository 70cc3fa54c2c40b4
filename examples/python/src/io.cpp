// The LIBSVM reader and the model files.

#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/map.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <limits>
#include <string>

#include "dscovr/io/libsvm.hpp"
#include "dscovr/io/model_file.hpp"
#include "dscovr/model/index_base.hpp"
#include "gil.hpp"
#include "internal/borrowed.hpp"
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
    const ReleasedGil released;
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

/// Returns the compressed rows, their first index and width, the labels, the query ids and any sets of
/// labels. Without `zero_based`, columns count from index 1 unless the file has index 0.
nb::tuple read_rows(const std::filesystem::path& file, bool floats, std::optional<bool> zero_based,
                    std::size_t threads, const std::string& encoding, bool multilabel) {
  const Dataset data = [&] {
    const ReleasedGil released;
    ReadOptions options{.precision = floats ? Precision::float32 : Precision::float64,
                        .encoding = encoding,
                        .storage = {.memory = std::numeric_limits<double>::infinity()},
                        .allow_label_sets = multilabel};
    options.allow_missing_labels = multilabel;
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
  return nb::make_tuple((floats ? of_floats : of_doubles)(data, first), first, width, to_array(data.labels),
                        to_array(data.query_ids), data.label_sets);
}

/// Shows `visit` the fields that only files have, since an estimator holds the same in its attributes.
void for_each_stored_field(Model& model, const std::invocable<const char*, bool&> auto& visit) {
  visit("index_base", model.columns.index_base);
  visit("last_index", model.columns.last_index);
  visit("base_is_assumed", model.columns.base_is_assumed);
  visit("feature_names", model.columns.names);
  visit("class_names", model.class_names);
  visit("metadata", model.metadata);
}

/// `width` is that of the matrices to predict. By default they end at the model's last index.
nb::dict read_model(const std::filesystem::path& file, std::optional<std::uint64_t> width) {
  Model model = load_model(file);
  nb::dict fields = to_dict(model);
  for_each_stored_field(model, copying_into(fields));
  fields["has_scales"] = !model.column_scales.empty();
  fields["base_for_width"] = nb::cast(index_base_for_width(model, width.value_or(last_index_of(model))));
  return fields;
}

void write_model(const nb::dict& fields, const std::filesystem::path& file, const std::string& format) {
  if (format != "json" && format != "binary" && format != "liblinear")
    throw Error("the format must be json, binary or liblinear, not " + format);
  Model model = to_model(fields);
  for_each_stored_field(model, filling_from(fields));
  const ReleasedGil released;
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
             nb::arg("threads"), nb::arg("encoding"), nb::arg("multilabel"));
  module.def("write_model", write_model);
  module.def("read_model", read_model, nb::arg("file"), nb::arg("width").none());
}
