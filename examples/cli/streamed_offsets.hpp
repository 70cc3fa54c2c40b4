#pragma once

#include <cstddef>
#include <optional>
#include <vector>

#include "dscovr/io/offsets.hpp"
#include "input.hpp"
#include "predict_arguments.hpp"

namespace dscovr::cli {

/// The file that --offsets names, if any, read in step with the rows to predict.
class StreamedOffsets {
 public:
  StreamedOffsets(const PredictArguments& arguments, const Model& model) {
    if (!arguments.offsets.empty())
      reader_.emplace(arguments.offsets, offset_limit(model.link), arguments.encoding);
  }

  /// It gives nothing once the file has run out. The rows are still counted, for the error of `finish`.
  std::optional<RowVector<double>> next(std::size_t rows) {
    rows_ += rows;
    const RowVector<double> offsets = reader_ ? reader_->next(rows) : RowVector<double>{};
    return reader_ && offsets.size() < rows ? std::nullopt : std::optional(offsets);
  }

  void finish() {
    if (reader_) reader_->finish(rows_);
  }

 private:
  std::optional<OffsetReader> reader_;
  std::size_t rows_ = 0;
};

}  // namespace dscovr::cli
