#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "dscovr/data/matrix.hpp"

namespace dscovr::detail {

/// Collects rows entry by entry into a Matrix that owns them.
template <Scalar Value>
class MatrixBuilder {
 public:
  explicit MatrixBuilder(std::size_t expected_nonzeros) {
    storage_->columns.reserve(expected_nonzeros);
    storage_->values.reserve(expected_nonzeros);
  }

  void add(std::uint32_t column, double value) {
    storage_->columns.push_back(column);
    storage_->values.push_back(static_cast<Value>(value));
  }

  void end_row() { ends_.push_back(storage_->columns.size()); }

  [[nodiscard]] Matrix finish(std::size_t columns) && {
    std::vector<Row<Value>> rows;
    rows.reserve(ends_.size());
    std::size_t start = 0;
    for (const std::size_t end : ends_) {
      rows.push_back({storage_->columns.data() + start, storage_->values.data() + start,
                      static_cast<std::uint32_t>(end - start)});
      start = end;
    }
    return {std::move(rows), columns, std::move(storage_)};
  }

 private:
  struct Storage {
    std::vector<std::uint32_t> columns;
    std::vector<Value> values;
  };
  std::shared_ptr<Storage> storage_ = std::make_shared<Storage>();
  std::vector<std::size_t> ends_;
};

}  // namespace dscovr::detail
