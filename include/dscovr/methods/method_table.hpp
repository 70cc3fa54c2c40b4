#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <string_view>

// The facts about each method. They give the methods their names and their errors, and `Automatic` its
// choices.
namespace dscovr::detail {

/// The rows of `method_table`.
enum class MethodId : std::uint8_t {
  automatic,
  sdca,
  async_sdca,
  lbfgs,
  newton,
  interior_point,
  accel_saga,
  accel_svrg,
  saga,
  svrg,
  apg,
  pgd,
  cocoa,
  admm,
};

enum class Losses : std::uint8_t {
  any,
  smooth,
  smooth_or_ramp,  ///< A loss with a kink must be a `RampLoss`.
};

enum class Regularizers : std::uint8_t {
  any,
  without_groups,
  with_formula,  ///< The method needs the `Penalty::formula`, which the library's own regularizers have.
  elastic_net,
};

/// The problems that a method takes.
struct MethodDomain {
  Losses losses = Losses::any;
  Regularizers regularizers = Regularizers::any;
  bool any_scores = true;      ///< Otherwise a row may have several only under softmax, in one process.
  bool spread_columns = true;  ///< A rank may hold only the columns that its rows use.
  bool rows_on_disk = true;    ///< Otherwise it keeps all rows in a layout of its own.
  std::size_t most_weights = std::numeric_limits<std::size_t>::max();  ///< One process has no such limit.
};

/// What `Automatic` expects a method to cost.
struct MethodCost {
  /// A coordinate method takes `passes` sqrt(1 + condition number) passes under a smooth loss, and likewise
  /// `kinked_passes` under a kink. A method with a Hessian counts that matrix's work instead, and leaves
  /// these at 0.
  double passes = 0;
  double kinked_passes = 0;
  double row_work = 0;    ///< A step costs this much beside its row's products, in non-zeros.
  double patience = 150;  ///< The method's rate is first judged after so many passes.
  /// Up to `most_weights` it is never interrupted, since no other method would do better where it gives up.
  bool is_last_resort = false;
};

struct MethodFacts {
  MethodId id;
  std::string_view name;
  MethodDomain takes{};
  MethodCost cost{};
  bool is_advised = false;    ///< The error of a method that cannot take a problem may point to this one.
  bool uses_servers = false;  ///< It is asynchronous, so on threads its bits depend on timing.
  bool has_grid = false;      ///< It is one of DSCOVR's variants.
};

inline constexpr auto method_table = std::to_array<MethodFacts>({
    {.id = MethodId::automatic, .name = "auto"},
    {.id = MethodId::sdca,
     .name = "sdca",
     .cost = {.passes = 6, .kinked_passes = 75, .row_work = 60},
     .is_advised = true},
    {.id = MethodId::async_sdca,
     .name = "async-sdca",
     .takes = {.regularizers = Regularizers::without_groups, .rows_on_disk = false},
     .cost = {.passes = 9, .patience = 40},
     .uses_servers = true},
    {.id = MethodId::lbfgs,
     .name = "lbfgs",
     .takes = {.losses = Losses::smooth, .regularizers = Regularizers::elastic_net},
     .is_advised = true},
    {.id = MethodId::newton,
     .name = "newton",
     .takes = {.regularizers = Regularizers::elastic_net, .any_scores = false}},
    // Beyond so many weights, a factorisation in double-double arithmetic takes seconds.
    {.id = MethodId::interior_point,
     .name = "interior-point",
     .takes = {.losses = Losses::smooth_or_ramp,
               .regularizers = Regularizers::with_formula,
               .most_weights = 2048},
     .cost = {.is_last_resort = true}},
    {.id = MethodId::accel_saga,
     .name = "accel-saga",
     .takes = {.rows_on_disk = false},
     .is_advised = true,
     .uses_servers = true,
     .has_grid = true},
    {.id = MethodId::accel_svrg,
     .name = "accel-svrg",
     .takes = {.rows_on_disk = false},
     .uses_servers = true,
     .has_grid = true},
    {.id = MethodId::saga,
     .name = "saga",
     .takes = {.losses = Losses::smooth, .rows_on_disk = false},
     .uses_servers = true,
     .has_grid = true},
    {.id = MethodId::svrg,
     .name = "svrg",
     .takes = {.losses = Losses::smooth, .rows_on_disk = false},
     .uses_servers = true,
     .has_grid = true},
    {.id = MethodId::apg, .name = "apg", .takes = {.losses = Losses::smooth}},
    {.id = MethodId::pgd, .name = "pgd", .takes = {.losses = Losses::smooth}},
    {.id = MethodId::cocoa, .name = "cocoa"},
    {.id = MethodId::admm, .name = "admm", .takes = {.spread_columns = false}},
});

constexpr const MethodFacts& facts_of(MethodId id) { return method_table[static_cast<std::size_t>(id)]; }

static_assert(
    [] {
      for (const MethodFacts& method : method_table) {
        if (&facts_of(method.id) != &method) return false;
      }
      return true;
    }(),
    "the rows must stand in the order of their ids");

/// Returns null if no method has the name.
constexpr const MethodFacts* find_method(std::string_view name) {
  for (const MethodFacts& method : method_table) {
    if (method.name == name) return &method;
  }
  return nullptr;
}

}  // namespace dscovr::detail
