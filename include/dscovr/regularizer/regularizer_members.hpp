#pragma once

#include <concepts>
#include <cstdint>

#include "dscovr/regularizer/regularizer.hpp"
#include "dscovr/support/optional_members.hpp"

namespace dscovr::detail {

template <class T>
concept HasElasticNetForm = requires(const T regularizer) {
  { regularizer.elastic_net_form() } -> std::convertible_to<ElasticNetForm>;
};

template <class T>
concept HasColumnFactor = requires(const T regularizer, std::uint64_t column) {
  { regularizer.column_factor(column) } -> std::convertible_to<double>;
};

template <class T>
concept OfColumnNorm = requires { requires T::of_column_norm; };

/// Refuses to compile for a regularizer with an optional member that the library would overlook.
template <Regularizer R>
constexpr void check_optional_members_of_regularizer() {
  static_assert(!DSCOVR_HAS_MEMBER(R, elastic_net_form) || HasElasticNetForm<R>,
                "a regularizer's 'elastic_net_form' must be a public 'dscovr::ElasticNetForm "
                "elastic_net_form() const'");
  static_assert(
      !DSCOVR_HAS_MEMBER(R, column_factor) || HasColumnFactor<R>,
      "a regularizer's 'column_factor' must be a public 'double column_factor(std::uint64_t column) "
      "const'");
  static_assert(
      !HasColumnFactor<R> || (HasElasticNetForm<R> && TakesColumn<R>),
      "a regularizer's 'column_factor' needs 'elastic_net_form', and a 'value' that takes the column");
  static_assert(
      !DSCOVR_HAS_MEMBER(R, of_column_norm) || requires { ConstantFlag<&R::of_column_norm>{}; },
      "a regularizer's 'of_column_norm' must be a public 'static constexpr bool'");
  static_assert(!OfColumnNorm<R> || !HasGroups<R>,
                "a regularizer has 'of_column_norm' or 'groups', not both");
}

}  // namespace dscovr::detail
