#pragma once

#include <concepts>
#include <ranges>
#include <type_traits>
#include <utility>

#include "dscovr/variance/estimator.hpp"
#include "dscovr/variance/full_gradients.hpp"
#include "dscovr/variance/saga.hpp"
#include "dscovr/variance/svrg.hpp"
#include "dscovr/variance/unreduced.hpp"

namespace dscovr::detail {

template <auto Member>
struct MemberTag {};

/// V derives from Base and describes another estimator, but has no formula of its own.
template <class V, class Base>
concept OnlyRenames =
    std::derived_from<V, Base> && std::same_as<typename V::Table, typename Base::Table> &&
    std::same_as<typename V::template Reference<float>, typename Base::template Reference<float>> &&
    !std::same_as<MemberTag<&V::estimator>, MemberTag<&Base::estimator>>;

template <class Part, class V>
concept MadeFrom = !std::is_aggregate_v<Part> && requires(V& policy) { static_cast<Part>(policy); };

/// Refuses to compile for a policy whose run would not be the one that its author meant.
template <VarianceReduction V>
constexpr void check_tables_of() {
  using Table = typename V::Table;
  using Reference = typename V::template Reference<float>;
  static_assert(
      !(OnlyRenames<V, Saga> || OnlyRenames<V, Svrg> || OnlyRenames<V, FullGradients> ||
        OnlyRenames<V, Unreduced>),
      "this variance policy has its own 'estimator()', but inherits both 'Table' and 'Reference', so "
      "its base would run under its name");
  static_assert(!MadeFrom<Table, V> || MadeFrom<Table, const V>,
                "the constructor of a variance policy's 'Table' must take the policy as const");
  static_assert(!MadeFrom<Reference, V> || MadeFrom<Reference, const V>,
                "the constructor of a variance policy's 'Reference' must take the policy as const");
  static_assert(std::ranges::borrowed_range<decltype(std::declval<Table&>().origin())> &&
                    std::ranges::borrowed_range<decltype(std::declval<Table&>().baseline())>,
                "'origin()' and 'baseline()' of a variance policy's 'Table' must return a view, not a copy");
}

}  // namespace dscovr::detail
