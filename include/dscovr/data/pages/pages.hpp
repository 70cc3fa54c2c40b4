#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <memory>
#include <vector>

#include "dscovr/support/range.hpp"
#include "dscovr/support/spill.hpp"

namespace dscovr {
class Matrix;
}

namespace dscovr::detail {

/// The rows of a matrix that is not in memory. A page is a `Matrix` of consecutive rows, and is resident for
/// as long as a copy of that lives.
struct Pages {
  /// Makes a page resident. Several threads may call it at once.
  using Reader = std::function<Matrix(std::size_t page)>;

  Reader read{};
  std::function<void(std::size_t page)> read_ahead{};  ///< If it is set, it makes a later read quick.
  std::shared_ptr<const Spill> spill{};
  std::size_t window = 1;  ///< A thread that takes rows out of order keeps so many pages resident.
  double page_bytes = 0;   ///< A resident page takes about so many.
  std::vector<std::size_t> first_rows{0};
  std::vector<std::size_t> first_nonzeros{0};

  void add(std::size_t rows, std::size_t nonzeros) {
    first_rows.push_back(first_rows.back() + rows);
    first_nonzeros.push_back(first_nonzeros.back() + nonzeros);
  }

  [[nodiscard]] std::size_t count() const { return first_rows.size() - 1; }
  [[nodiscard]] Range rows_of(std::size_t page) const { return {first_rows[page], first_rows[page + 1]}; }
  [[nodiscard]] std::size_t nonzeros_of(std::size_t page) const {
    return first_nonzeros[page + 1] - first_nonzeros[page];
  }
  [[nodiscard]] std::size_t page_of(std::size_t row) const {
    return static_cast<std::size_t>(std::upper_bound(first_rows.begin(), first_rows.end(), row) -
                                    first_rows.begin() - 1);
  }
};

}  // namespace dscovr::detail
