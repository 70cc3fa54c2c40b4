#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/model/fitting/prepared_data.hpp"
#include "dscovr/model/fitting/sample.hpp"
#include "dscovr/objective/penalty_factors.hpp"

namespace dscovr::detail {

/// Holds a data set in the precision that its solves need, and keeps the design of all its rows from one
/// solve to the next. Whatever prepares rows is collective.
class DesignCache {
 public:
  /// The arguments must outlive the cache. A standard deviation needs the true values, so columns are scaled
  /// only in doubles.
  DesignCache(const Dataset& data, const TrainOptions& options, Team& team)
      : given_(data), options_(options), team_(team) {
    if (options.scale_columns) move_to_doubles();
  }

  /// Makes the design suit regularizers of this `kind`, unless it does already. Returns the passes spent.
  double update(const Sample& whole, const Penalty& kind) {
    if (!unrounded_ && PenaltyFactors::needs_exact_values(kind, options_.solver.penalty_factors, team_) &&
        largest(team_, given_.features.rounding_error() > 0 || options_.normalize_rows ? 1 : 0) > 0)
      move_to_doubles();
    Key key{.drops_empty_columns = kind.ignores_empty_columns(),
            .folds = ColumnMap::may_fold(kind),
            .keeps_indices = kind.knows_columns()};
    if (const auto groups = kind.groups()) key.groups.emplace(groups->begin(), groups->end());
    if (prepared_ && key == key_) return 0;
    clear();  // Two designs at once would double the peak of memory.
    prepared_ = prepare(whole, kind);
    key_ = std::move(key);
    return prepared_->passes();
  }

  /// Prepares a sample's rows, which the caller then keeps.
  [[nodiscard]] std::unique_ptr<const PreparedData> prepare(const Sample& sample, const Penalty& kind) const {
    return PreparedData::make(sample.features(data()), column_ids_of(data(), options_), data().indices,
                              sample.column_scales, kind, options_, team_);
  }

  [[nodiscard]] bool can_move_to_doubles() const { return !unrounded_ && design().has_source; }

  /// Reads the values again. The design is gone until the next `update`.
  void move_to_doubles() {
    clear();
    Dataset exact = given_;
    exact.features = in_doubles(given_.features.unrounded());
    unrounded_ = std::move(exact);
  }

  void clear() { prepared_.reset(); }

  [[nodiscard]] const Dataset& data() const { return unrounded_ ? *unrounded_ : given_; }
  [[nodiscard]] const Design& design() const { return prepared_->design(); }
  /// All rows, as the regularizer sees them.
  [[nodiscard]] const Matrix& features() const {
    return prepared_->scaled() ? *prepared_->scaled() : data().features;
  }

 private:
  /// All that a design takes from its regularizer.
  struct Key {
    bool drops_empty_columns = false;
    bool folds = false;
    bool keeps_indices = false;
    std::optional<std::vector<std::size_t>> groups{};

    bool operator==(const Key&) const = default;
  };

  const Dataset& given_;
  const TrainOptions& options_;
  Team& team_;
  std::optional<Dataset> unrounded_;
  std::unique_ptr<const PreparedData> prepared_;
  Key key_;
};

}  // namespace dscovr::detail
