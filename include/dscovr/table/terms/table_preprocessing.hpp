#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <numeric>
#include <optional>
#include <ranges>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/design/column_shard.hpp"
#include "dscovr/model/preprocessing.hpp"
#include "dscovr/table/terms/statistics.hpp"
#include "dscovr/table/terms/term_matrix.hpp"
#include "dscovr/table/terms/term_names.hpp"
#include "dscovr/table/terms/term_order.hpp"
#include "dscovr/table/text/numbers.hpp"

namespace dscovr::detail::tables {

/// It is the nearest double to a decimal of four digits, so it prints as one.
inline double to_four_digits(double value) {
  std::array<char, 32> digits{};
  const char* const end =
      std::to_chars(digits.data(), &digits.back(), value, std::chars_format::scientific, 3).ptr;
  return plain_number({digits.data(), end}).value_or(value);
}

/// A table's terms, standardised by some of its rows.
class TablePreprocessing final : public Preprocessing {
 public:
  /// It is collective.
  TablePreprocessing(std::shared_ptr<const Terms> terms, std::vector<std::string> class_names,
                     RowWeights weights, bool centres, std::size_t threads, Team& team)
      : terms_(std::move(terms)), class_names_(std::move(class_names)), centres_(centres), threads_(threads) {
    fit(weights, team);
  }

  /// Finds each term's standard deviation over all ranks, of which each holds the `shard`. It is collective.
  void measure_spreads(RowWeights weights, const ColumnShard& shard, Team& team) {
    std::vector<Scaling> centred = scalings_;
    for (Scaling& scaling : centred) scaling.centre = scaling.mean;
    std::vector<double> sums(2 * terms_->list().size());  // Each term has a sum and a sum of squares.
    parallel_for(terms_->features().size(), threads_, [&](std::size_t at, std::size_t /*thread*/) {
      const std::span<const std::uint32_t> positions = terms_->positions(terms_->features()[at]);
      std::vector<std::array<double, 2>> own(positions.size());
      terms_->for_each_entry(terms_->features()[at], std::views::iota(std::size_t{0}, rows()), centred,
                             [&](std::size_t row, std::uint32_t code, double value) {
                               own[code][0] += weights[row] * value;
                               own[code][1] += weights[row] * value * value;
                             });
      for (std::size_t code = 0; code < own.size(); ++code)
        std::ranges::copy(own[code], &sums[std::size_t{2} * positions[code]]);
    });
    shard.add_up(team, sums, 2);
    const double all =
        total(team, weights.values.empty() ? static_cast<double>(rows())
                                           : std::reduce(weights.values.begin(), weights.values.end()));
    std::vector<double> spreads(terms_->list().size());
    for (std::size_t position = 0; position < spreads.size(); ++position) {
      const double variance = sums[2 * position + 1] / all - std::pow(sums[2 * position] / all, 2);
      const double scale = scale_of(terms_->list()[position]);
      spreads[position] = variance > 0 && scale > 0 ? std::sqrt(variance) / scale : 0;
    }
    spreads_ = std::make_shared<const std::vector<double>>(std::move(spreads));
  }

  [[nodiscard]] const Terms& terms() const { return *terms_; }
  [[nodiscard]] const std::vector<Scaling>& scalings() const { return scalings_; }

  /// From now on, X and the folds' copies of it are made on disk.
  void keep_on_disk(const Room& room) { room_ = room; }

  template <Scalar Value>
  [[nodiscard]] TermMatrix matrix(std::optional<std::span<const std::size_t>> chosen = {}) const {
    TermMatrixMaker<Value> maker(*terms_, scalings_, threads_, chosen);
    const bool has_rows = chosen ? !chosen->empty() : rows() > 0;
    return room_ && has_rows ? std::move(maker).on_disk(*room_) : std::move(maker).in_memory();
  }

  [[nodiscard]] std::size_t rows() const override { return terms_->rows(); }
  [[nodiscard]] bool centres() const override { return centres_; }

  void describe(Model& outline) const override {
    std::vector<EncodedColumn>& columns = outline.encoding.emplace(terms_->encoding()).columns;
    for (std::size_t column = 0; column < columns.size(); ++column) {
      columns[column].mean = scalings_[column].mean;
      if (columns[column].edges) columns[column].edges = scalings_[column].edges;
    }
    for (std::size_t k = 0; k < outline.labels.size() && !class_names_.empty(); ++k)
      outline.class_names.push_back(class_names_.at(static_cast<std::size_t>(outline.labels[k])));
  }

  void to_user_units(Model& model) const override {
    Model described;
    describe(described);
    model.encoding = std::move(described.encoding);
    model.columns = {};  // Hashes have no first or last.
    model.terms.reserve(model.indices.size());
    model.spreads.reserve(model.indices.size());
    const std::vector<std::uint32_t> positions = places_among(terms_->indices(), model.indices);
    for (const std::uint32_t position : positions) {
      model.terms.push_back(term_name(*terms_, terms_->list()[position], scalings_));
      model.spreads.push_back(to_four_digits((*spreads_)[position]));
    }
    for (std::size_t k = 0; k < model.weights.size(); ++k) {
      DoubleDouble shift;
      model.weights[k].change_nonzeros([&](std::size_t at, double weight) {
        const Term term = terms_->list()[positions[at]];
        weight = weight * scale_of(term) + 0.0;  // The sum turns -0 into 0.
        if (centre_of(term) != 0) shift = shift + exact_product(weight, centre_of(term));
        return weight;
      });
      model.intercepts[k] = (-shift + model.intercepts[k]).high;
    }
  }

  [[nodiscard]] Model to_encoded_units(const Model& model) const override {
    Model encoded = model.outline();
    encoded.indices = model.indices;
    encoded.weights = model.weights;
    const std::vector<std::uint64_t>& indices = terms_->indices();
    for (std::size_t k = 0; k < model.weights.size(); ++k) {
      auto known = indices.begin();
      encoded.weights[k].change_nonzeros([&](std::size_t at, double weight) {
        known = std::lower_bound(known, indices.end(), model.indices[at]);
        if (known == indices.end() || *known != model.indices[at]) return weight;
        const Term term = terms_->list()[static_cast<std::size_t>(known - indices.begin())];
        encoded.intercepts[k] += weight * centre_of(term);
        return scale_of(term) > 0 ? weight / scale_of(term) : 0;
      });
    }
    return encoded;
  }

  [[nodiscard]] double scale_at(std::size_t position) const override {
    return scale_of(terms_->list()[position]);
  }

  [[nodiscard]] std::vector<ListedTerm> listed_terms() const override {
    const TermOrder order(*terms_, *spreads_);
    std::vector<ListedTerm> listed;
    for (const std::size_t position : order.positions()) {
      const Term term = terms_->list()[position];
      listed.push_back({position, term_name(*terms_, term, scalings_), scale_of(term), centre_of(term),
                        order.has_first_level(term)});
    }
    return listed;
  }

  [[nodiscard]] std::shared_ptr<const Preprocessing> refit(std::span<const double> weights,
                                                           Team& team) const override {
    const auto is_fitted = [](const EncodedColumn& column) {
      return column.is_quantity() || column.kind == ColumnKind::vectors;
    };
    if (std::ranges::none_of(terms_->encoding().columns, is_fitted)) return nullptr;
    auto other = std::make_shared<TablePreprocessing>(*this);
    other->fit({weights}, team);
    return other;
  }

  [[nodiscard]] Matrix encode(std::span<const std::size_t> chosen) const override {
    return matrix<double>(chosen).x;
  }

 private:
  void fit(RowWeights weights, Team& team) {
    scalings_ =
        fit_scalings(terms_->encoding().columns, terms_->cells(), rows(), weights, centres_, threads_, team);
  }

  [[nodiscard]] double scale_of(Term term) const {
    if (!terms_->is_cross(term.feature)) return scalings_[term.feature].scale(term.code);
    const auto [first, second] = terms_->factors(term);
    return scalings_[first.feature].scale(first.code) * scalings_[second.feature].scale(second.code);
  }

  [[nodiscard]] double centre_of(Term term) const {
    return terms_->is_cross(term.feature) || term.code > 0 ? 0 : scalings_[term.feature].centre;
  }

  std::shared_ptr<const Terms> terms_;
  std::vector<std::string> class_names_;
  bool centres_;
  std::size_t threads_;
  std::optional<Room> room_;
  std::vector<Scaling> scalings_;
  std::shared_ptr<const std::vector<double>> spreads_;  // They are in the user's units, and of all rows.
};

}  // namespace dscovr::detail::tables
