#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "dscovr/data/matrix.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/transport/team.hpp"

namespace dscovr::detail {

/// One of a `Dataset`'s columns as the user knows it. A value x became the entry (x - centre) * scale.
struct ListedTerm {
  std::size_t position = 0;  ///< It is among the data set's columns.
  std::string name{};
  double scale = 1;
  double centre = 0;
  bool may_be_reference = false;  ///< If other terms can make up for its weight, that should be 0.
};

/// The map from a user's columns to those of a `Dataset`. It is fitted to the rows, as a mean or a quantile
/// is.
class Preprocessing {
 public:
  virtual ~Preprocessing() = default;

  /// The number of rows that it was made from, on this rank.
  [[nodiscard]] virtual std::size_t rows() const = 0;
  /// Whether it subtracts means, which only an intercept can make up for.
  [[nodiscard]] virtual bool centres() const = 0;
  /// Gives a model without weights its encoding and the names of its classes.
  virtual void describe(Model& outline) const = 0;
  /// Turns weights for the data set's columns into named ones, in the user's units.
  virtual void to_user_units(Model& model) const = 0;
  /// Turns weights in the user's units into ones for the data set's columns.
  [[nodiscard]] virtual Model to_encoded_units(const Model& model) const = 0;
  /// The factor from the weight of the column at this position to the user's.
  [[nodiscard]] virtual double scale_at(std::size_t position) const = 0;
  /// All columns, in the order for a reader.
  [[nodiscard]] virtual std::vector<ListedTerm> listed_terms() const = 0;

  /// The map that other row weights give, with the same columns. It is null if no part of the map depends on
  /// the rows. It is collective.
  [[nodiscard]] virtual std::shared_ptr<const Preprocessing> refit(std::span<const double> weights,
                                                                   Team& team) const = 0;
  /// Some of the rows under this map, in doubles.
  [[nodiscard]] virtual Matrix encode(std::span<const std::size_t> chosen) const = 0;
};

}  // namespace dscovr::detail
