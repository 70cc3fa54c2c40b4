#pragma once

#include <algorithm>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <iterator>
#include <utility>
#include <vector>

#include "dscovr/support/error.hpp"
#include "dscovr/support/range.hpp"

namespace dscovr {

/// One output's weights in a model. It reads like a `std::vector<double>`, and converts to and from one, but
/// stores no zeros where most weights are 0. A reference to an entry of a vector that is not const makes it
/// store them all.
class WeightVector {
 public:
  /// It gives the weights by value, zeros too.
  class Iterator {
   public:
    using iterator_category = std::forward_iterator_tag;  // NOLINT(readability-identifier-naming)
    using value_type = double;                            // NOLINT(readability-identifier-naming)
    using difference_type = std::ptrdiff_t;               // NOLINT(readability-identifier-naming)
    using reference = double;                             // NOLINT(readability-identifier-naming)
    using pointer = void;                                 // NOLINT(readability-identifier-naming)

    Iterator() = default;
    Iterator(const WeightVector& weights, std::size_t at) : weights_(&weights), at_(at) {}

    double operator*() const { return (*weights_)[at_]; }
    Iterator& operator++() { return ++at_, *this; }
    Iterator operator++(int) { return {*weights_, at_++}; }
    bool operator==(const Iterator&) const = default;

   private:
    const WeightVector* weights_ = nullptr;
    std::size_t at_ = 0;
  };

  WeightVector() = default;
  WeightVector(std::initializer_list<double> weights) : WeightVector(std::vector(weights)) {}
  // NOLINTNEXTLINE(google-explicit-constructor)
  WeightVector(std::vector<double> weights) : size_(weights.size()), values_(std::move(weights)) {
    choose_form();
  }

  /// So many weights, which are 0 apart from the `values` at the ascending `positions`. Throws `Error` unless
  /// those agree.
  static WeightVector sparse(std::size_t size, std::vector<std::uint64_t> positions,
                             std::vector<double> values) {
    detail::require(positions.size() == values.size() &&
                        std::ranges::adjacent_find(positions, std::greater_equal{}) == positions.end() &&
                        (positions.empty() || positions.back() < size),
                    "sparse weights need a value for each of their positions, which must rise and be fewer "
                    "than the indices");
    WeightVector weights;
    weights.size_ = size;
    weights.positions_ = std::move(positions);
    weights.values_ = std::move(values);
    weights.choose_form();
    return weights;
  }

  /// Whether so few of so many weights are not 0 that listing them is shorter, and quicker to use.
  static bool is_worth_listing(double nonzeros, double size) { return 4 * nonzeros < size; }

  operator std::vector<double>() const { return part({0, size_}); }  // NOLINT(google-explicit-constructor)

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  /// Whether it leaves out zeros.
  [[nodiscard]] bool is_sparse() const { return values_.size() < size_; }
  [[nodiscard]] std::size_t nonzeros() const {
    return values_.size() - static_cast<std::size_t>(std::ranges::count(values_, 0.0));
  }
  [[nodiscard]] Iterator begin() const { return {*this, 0}; }
  [[nodiscard]] Iterator end() const { return {*this, size_}; }

  double operator[](std::size_t at) const {
    if (!is_sparse()) return values_[at];
    const std::size_t stored = stored_before(at);
    return stored < positions_.size() && positions_[stored] == at ? values_[stored] : 0;
  }
  double& operator[](std::size_t at) {
    store_zeros();
    return values_[at];
  }
  /// Throws `Error` for a position past the end.
  [[nodiscard]] double at(std::size_t position) const {
    detail::require(position < size_, "there are ", size_, " weights, so none has the position ", position);
    return (*this)[position];
  }

  void push_back(double weight) {
    const bool was_sparse = is_sparse();
    if (was_sparse && weight != 0) positions_.push_back(size_);
    if (!was_sparse || weight != 0) values_.push_back(weight);
    if (std::has_single_bit(++size_)) choose_form();
  }

  /// Shows `visit` the position and the value of each weight that is not 0, in their order.
  template <std::invocable<std::size_t, double> Visit>
  void for_each_nonzero(const Visit& visit) const {
    for (std::size_t stored = 0; stored < values_.size(); ++stored) {
      if (values_[stored] != 0) visit(is_sparse() ? positions_[stored] : stored, values_[stored]);
    }
  }

  /// Replaces each of those by what `change` returns.
  template <std::invocable<std::size_t, double> Change>
  void change_nonzeros(const Change& change) {
    for (std::size_t stored = 0; stored < values_.size(); ++stored) {
      if (values_[stored] != 0)
        values_[stored] = change(is_sparse() ? positions_[stored] : stored, values_[stored]);
    }
  }

  /// Some consecutive weights, with their zeros.
  [[nodiscard]] std::vector<double> part(detail::Range some) const {
    if (!is_sparse()) return {view(values_, some).begin(), view(values_, some).end()};
    std::vector<double> weights(some.size());
    for (std::size_t stored = stored_before(some.begin), end = stored_before(some.end); stored < end;
         ++stored)
      weights[positions_[stored] - some.begin] = values_[stored];
    return weights;
  }

  friend bool operator==(const WeightVector& a, const WeightVector& b) {
    return std::equal(a.begin(), a.end(), b.begin(), b.end());
  }

 private:
  [[nodiscard]] std::size_t stored_before(std::size_t at) const {
    return static_cast<std::size_t>(std::ranges::lower_bound(positions_, at) - positions_.begin());
  }

  void store_zeros() {
    if (is_sparse()) values_ = part({0, size_});
    positions_ = std::vector<std::uint64_t>();
  }

  void choose_form() {
    if (!is_worth_listing(static_cast<double>(nonzeros()), static_cast<double>(size_))) return store_zeros();
    if (is_sparse()) return;
    std::vector<double> values;
    for_each_nonzero([&](std::size_t at, double weight) {
      positions_.push_back(at);
      values.push_back(weight);
    });
    values_ = std::move(values);
  }

  std::size_t size_ = 0;
  std::vector<std::uint64_t> positions_;  // They are those of the values, unless every weight has one.
  std::vector<double> values_;
};

}  // namespace dscovr
