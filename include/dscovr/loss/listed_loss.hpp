#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <optional>
#include <span>
#include <string_view>
#include <tuple>

#include "dscovr/loss/loss_list.hpp"
#include "dscovr/loss/loss_traits.hpp"

namespace dscovr {

/// What can be known of one of the library's losses from its name, without compiling a solver for it.
struct ListedLoss {
  LossTraits traits;                       ///< They hold for the default parameter.
  std::optional<LossParameter> parameter;  ///< It has the default value.
  std::string_view liblinear_solvers;      ///< Spaces separate them.
  /// The loss of a score and a label, at a parameter. It is null for a loss of several scores.
  double (*value)(double score, double label, std::optional<double> parameter);
  LossTraits (*traits_at)(std::optional<double> parameter);

  [[nodiscard]] bool has_liblinear_solver(std::string_view solver) const {
    for (std::string_view rest = liblinear_solvers; !rest.empty();) {
      const std::string_view word = rest.substr(0, rest.find(' '));
      if (word == solver) return true;
      rest.remove_prefix(std::min(word.size() + 1, rest.size()));
    }
    return false;
  }

  /// The solver that a LIBLINEAR file of this loss names. It is empty if LIBLINEAR lacks the loss.
  [[nodiscard]] std::string_view liblinear_solver() const {
    return liblinear_solvers.substr(0, liblinear_solvers.find(' '));
  }
};

namespace detail {

/// A loss that has no parameter ignores the one that is given.
template <AnyLoss L>
L with_parameter([[maybe_unused]] std::optional<double> parameter) {
  if constexpr (HasNamedParameter<L>) {
    if (parameter) return L(*parameter);
  }
  return L{};
}

template <AnyLoss L>
ListedLoss describe(Listed<L> entry) {
  ListedLoss found{traits_of(L{}), std::nullopt, entry.liblinear_solvers, nullptr,
                   [](std::optional<double> parameter) { return traits_of(with_parameter<L>(parameter)); }};
  if constexpr (HasNamedParameter<L>) found.parameter = L{}.named_parameter();
  if constexpr (!HasGradient<L>) {
    found.value = [](double score, double label, std::optional<double> parameter) -> double {
      return with_parameter<L>(parameter).value(score, label);
    };
  }
  return found;
}

}  // namespace detail

/// The library's losses, in the order of `NamedLoss::names`.
inline std::span<const ListedLoss> listed_losses() {
  static const auto all =
      std::apply([](auto... entries) { return std::array{detail::describe(entries)...}; }, detail::loss_list);
  return all;
}

/// The library's loss of this name, or null.
inline const ListedLoss* find_listed_loss(std::string_view name) {
  for (const ListedLoss& loss : listed_losses()) {
    if (loss.traits.name == name) return &loss;
  }
  return nullptr;
}

namespace detail {

/// The loss that a LIBLINEAR model with this solver is taken to have, or null.
inline const ListedLoss* loss_of_liblinear_solver(std::string_view solver) {
  for (const ListedLoss& loss : listed_losses()) {
    if (loss.has_liblinear_solver(solver)) return &loss;
  }
  return nullptr;
}

/// Files leave out the logit link of a listed loss, so that every release can read them. This restores it.
inline Link implied_link(std::string_view name, Link stated = Link::identity) {
  const ListedLoss* const listed = stated == Link::identity ? find_listed_loss(name) : nullptr;
  return listed != nullptr && listed->traits.link == Link::logit ? Link::logit : stated;
}

}  // namespace detail
}  // namespace dscovr
