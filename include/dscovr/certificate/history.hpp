#pragma once

#include <cstddef>
#include <vector>

#include "dscovr/problem/result.hpp"

namespace dscovr::detail {

/// The records of a run's checks, thinned so that they stay few: evenly spread ones, and the latest.
class History {
 public:
  /// More than a plot has pixels across.
  static constexpr std::size_t most_records = 2048;

  void add(const Record& record) {
    if (checks_ > 0 && (checks_ - 1) % stride_ != 0) records_.pop_back();
    if (records_.size() == most_records) {
      for (std::size_t at = 0; at < most_records / 2; ++at) records_[at] = records_[2 * at];
      records_.resize(most_records / 2);
      stride_ *= 2;
    }
    records_.push_back(record);
    ++checks_;
  }

  void amend_last(const Record& record) { records_.back() = record; }

  [[nodiscard]] const std::vector<Record>& records() const { return records_; }

 private:
  std::vector<Record> records_;
  std::size_t checks_ = 0;
  std::size_t stride_ = 1;
};

}  // namespace dscovr::detail
