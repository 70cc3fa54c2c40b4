#pragma once

#include <concepts>
#include <cstddef>
#include <span>
#include <vector>

#include "dscovr/design/design_matrix.hpp"
#include "dscovr/kernel/responsive_weights.hpp"
#include "dscovr/kernel/row_product.hpp"
#include "dscovr/kernel/wide_product.hpp"

namespace dscovr::detail {

/// How a change in one dual acts: w moves by -`on_weights` sample_weight change x, and the step expects
/// `on_step` in its place. For plain SDCA both are 1 / lambda.
struct Response {
  double on_weights;
  double on_step;
};

/// What is known of a row of X without reading it.
struct RowSizes {
  double norm;         ///< Squared.
  double along_means;  ///< As in `Design`.
};

/// Steps under which all weights respond alike. Each would also move the intercept and every centred column's
/// weight, by a multiple of one vector. Those multiples are added up, and applied by `finish`.
class UniformResponse {
 public:
  static constexpr double added_stiffness = 0;

  UniformResponse(const DesignMatrix& x, std::span<double> weights, Response response)
      : centring_(&x.centring()),
        weights_(weights),
        stored_columns_(x.stored().columns()),
        response_(response),
        own_product_(centring_->squared_means() + centring_->constant * centring_->constant),
        shift_(centring_->shift(weights)) {}

  template <std::size_t Bytes, Scalar Value>
  [[nodiscard, gnu::always_inline]] Aim aim_at(const Row<Value>& row, RowSizes sizes,
                                               const Row<Value>& later) const {
    if (stored_columns_ > columns_in_cache) prefetch_weights(later, weights_.data());
    return {dot<Bytes>(row, weights_.first(stored_columns_)) + (shift_ - owed_ * sizes.along_means),
            response_.on_step * sizes.norm};
  }

  template <Scalar Value>
  [[gnu::always_inline]] void move(const Row<Value>& row, RowSizes sizes, double factor,
                                   const Row<Value>& next) {
    factor *= response_.on_weights;
    add_multiple(row, factor, weights_.first(stored_columns_), next);
    owed_ += factor;
    shift_ += factor * (own_product_ - sizes.along_means);
  }

  void finish() const {
    for (const auto& [column, mean] : centring_->centred) weights_[column] -= owed_ * mean;
    if (centring_->constant != 0) weights_.back() += owed_ * centring_->constant;
  }

 private:
  static constexpr std::size_t columns_in_cache = 1 << 16;  // They fill half a megabyte.

  const Centring* centring_;
  std::span<double> weights_;
  std::size_t stored_columns_;
  Response response_;
  double own_product_;  // of the vector (-means, constant)
  double shift_;        // its product with the weights as they should be
  double owed_ = 0;     // the multiple of it that they lack
};

/// The weights that coordinate steps read and move.
template <class T>
concept MovingWeights = requires(T weights, const Row<float>& row) {
  { weights.template aim_at<16>(row, RowSizes{}, row) } -> std::same_as<Aim>;
  { weights.added_stiffness } -> std::convertible_to<double>;
  weights.move(row, RowSizes{}, 1.0, row);
};

/// `UniformResponse` for K scores.
class UniformWideResponse {
 public:
  UniformWideResponse(const DesignMatrix& x, std::size_t outputs, std::span<double> weights,
                      Response response)
      : set_(x.instruction_set()),
        centring_(x.centring()),
        weights_(weights),
        response_(response),
        own_product_(centring_.squared_means() + centring_.constant * centring_.constant),
        shifts_(centring_.shifts(weights, outputs)),
        owed_(outputs) {}

  template <Scalar Value>
  double aim_at(const Row<Value>& row, RowSizes sizes, std::span<double> scores) const {
    multiply_row(set_, row, weights_.data(), scores);
    for (std::size_t k = 0; k < scores.size(); ++k) scores[k] += shifts_[k] - owed_[k] * sizes.along_means;
    return response_.on_step * sizes.norm;
  }

  template <Scalar Value>
  void move(const Row<Value>& row, RowSizes sizes, std::span<double> factors, const Row<Value>& next) {
    constexpr std::size_t weights_in_cache = 1 << 16;
    for (std::size_t k = 0; k < factors.size(); ++k) {
      factors[k] *= response_.on_weights;
      owed_[k] += factors[k];
      shifts_[k] += factors[k] * (own_product_ - sizes.along_means);
    }
    add_outer_product(set_, row, factors, weights_.data(),
                      weights_.size() > weights_in_cache ? next : Row<Value>{});
  }

  void finish() const {
    const std::size_t outputs = owed_.size();
    for (const auto& [column, mean] : centring_.centred)
      add_scaled(weights_.subspan(column * outputs, outputs), -mean, owed_);
    if (centring_.constant != 0) add_scaled(weights_.last(outputs), centring_.constant, owed_);
  }

 private:
  InstructionSet set_;
  const Centring& centring_;
  std::span<double> weights_;
  Response response_;
  double own_product_;
  std::vector<double> shifts_;
  std::vector<double> owed_;
};

/// `MovingWeights` for K scores. `aim_at` writes the scores and returns their response, and `move` may
/// overwrite its factors.
template <class T>
concept MovingWideWeights = requires(T weights, const Row<float>& row, std::span<double> values) {
  { weights.aim_at(row, RowSizes{}, values) } -> std::same_as<double>;
  weights.move(row, RowSizes{}, values, row);
};

template <class T>
concept AnyMovingWeights = MovingWeights<T> || MovingWideWeights<T>;

}  // namespace dscovr::detail
