#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <cstddef>
#include <ranges>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/model/errors/factored_gram.hpp"
#include "dscovr/model/preprocessing.hpp"

namespace dscovr::detail {

/// The linear map from a solve's weights to those that are reported. Where a category's levels add up to
/// other columns, it moves the weights, without changing any score, until the first level has 0. Under
/// softmax it does so for the first class.
///
/// Its vectors have the K weights of each of the data's columns, and then the K intercepts. They are a
/// matrix's columns.
class Contrasts {
 public:
  /// The `terms` list all of the data's columns. The arguments must outlive it. It is collective.
  Contrasts(const Objective& objective, std::span<const ListedTerm> terms)
      : objective_(objective),
        terms_(terms),
        outputs_(static_cast<Eigen::Index>(objective.outputs)),
        intercepts_(std::ssize(terms) * outputs_) {
    const RowVector<double> ones(objective.dual_count(), 1);
    const FactoredGram gram(objective, outputs_ == 1
                                           ? RowHessians(ones)
                                           : RowHessians::of_probabilities(ones, objective.outputs));
    rank_ = gram.rank();
    sizes_ = in_datas_columns(Eigen::VectorXd::Map(gram.sizes().data(), std::ssize(gram.sizes())));
    for (double& size : sizes_) size = size > 0 ? size : 1;
    sizes_.tail(outputs_).setOnes();

    Eigen::MatrixXd idle = normalised(in_datas_columns(gram.null_space()));
    for (Eigen::Index at = 0; outputs_ > 1 && at <= intercepts_; at += outputs_) try_as_reference(at, idle);
    // Crosses give way first, and without an intercept the first category keeps all its levels.
    for (std::size_t term = terms.size(); term-- > 0;) {
      for (Eigen::Index k = 0; terms[term].may_be_reference && k < outputs_; ++k)
        try_as_reference(place_of(terms[term], k), idle);
    }
  }

  /// The number of weights that the rows determine.
  [[nodiscard]] std::size_t rank() const { return rank_; }
  [[nodiscard]] Eigen::Index place_of(const ListedTerm& term, Eigen::Index k) const {
    return static_cast<Eigen::Index>(term.position) * outputs_ + k;
  }
  [[nodiscard]] Eigen::Index place_of_intercept(Eigen::Index k) const { return intercepts_ + k; }
  [[nodiscard]] bool is_reference(Eigen::Index at) const {
    return std::ranges::count(references_, at, &Reference::at) > 0;
  }

  /// Moves of a solve's weights, as moves of those of the data's columns.
  [[nodiscard]] Eigen::MatrixXd in_datas_columns(const Eigen::MatrixXd& moves) const {
    Eigen::MatrixXd found(intercepts_ + outputs_, moves.cols());
    for (Eigen::Index column = 0; column < moves.cols(); ++column) {
      found.col(column) = joined(objective_.design.columns.to_caller(
          {moves.col(column).data(), objective_.weight_count()}, 0, objective_.outputs, objective_.team));
    }
    return found;
  }

  [[nodiscard]] Eigen::VectorXd joined(const State& state) const {
    Eigen::VectorXd all(intercepts_ + outputs_);
    all.head(intercepts_) = state.weights;
    for (std::size_t k = 0; k < objective_.outputs; ++k)
      all[intercepts_ + static_cast<Eigen::Index>(k)] = outputs_ == 1 ? state.intercept : state.intercepts[k];
    return all;
  }

  /// The weights with the same scores whose references are 0.
  [[nodiscard]] Eigen::MatrixXd from_references(Eigen::MatrixXd weights) const {
    for (const Reference& reference : references_) reference.zero_in(weights);
    return weights;
  }

  [[nodiscard]] Eigen::MatrixXd in_users_units(Eigen::MatrixXd weights) const {
    for (const ListedTerm& term : terms_) {
      auto own = weights.middleRows(place_of(term, 0), outputs_);
      own *= term.scale;
      weights.bottomRows(outputs_) -= term.centre * own;
    }
    return weights;
  }

  /// Whether some of these moves of a solve's weights change each reported weight.
  [[nodiscard]] Eigen::Array<bool, Eigen::Dynamic, 1> changed_by(const Eigen::MatrixXd& moves) const {
    Eigen::MatrixXd left = from_references(normalised(in_datas_columns(moves)));
    left = ((left.array().colwise() * sizes_.array()).abs() > negligible).select(left, 0);
    const Eigen::MatrixXd reported = in_users_units(left);
    // An intercept's move is a sum, which may cancel.
    Eigen::MatrixXd sizes = Eigen::MatrixXd::Ones(outputs_, left.cols());
    for (const ListedTerm& term : terms_)
      sizes += (term.centre * reported.middleRows(place_of(term, 0), outputs_)).cwiseAbs();
    left.bottomRows(outputs_) =
        (reported.bottomRows(outputs_).array().abs() > negligible * sizes.array()).cast<double>();
    return (left.array() != 0).rowwise().any();
  }

 private:
  /// A part of a move that is this much smaller than its largest is taken for rounding.
  static constexpr double negligible = 1e-6;

  /// A place that is held at 0, by a move that is 1 there and changes no score.
  struct Reference {
    Eigen::Index at;
    Eigen::VectorXd move;

    void zero_in(Eigen::MatrixXd& weights) const {
      for (auto column : weights.colwise()) {
        if (const double weight = column[at]; weight != 0) column -= weight * move;
      }
    }
  };

  /// In each move, the largest change of a weight then changes the scores by about 1.
  [[nodiscard]] Eigen::MatrixXd normalised(Eigen::MatrixXd moves) const {
    for (auto move : moves.colwise()) {
      // A column's mean may make an intercept's move far larger than that of any score.
      const double of_weights = move.cwiseProduct(sizes_).head(intercepts_).lpNorm<Eigen::Infinity>();
      move /= std::max({of_weights, negligible * move.tail(outputs_).lpNorm<Eigen::Infinity>(), tiny});
    }
    return moves;
  }

  /// This is a step of Gaussian elimination on the `idle` moves, which change no score.
  void try_as_reference(Eigen::Index at, Eigen::MatrixXd& idle) {
    Eigen::Index best = 0;
    if (idle.cols() == 0 || idle.row(at).cwiseAbs().maxCoeff(&best) * sizes_[at] <= negligible) return;
    references_.push_back({at, idle.col(best) / idle(at, best)});
    idle.col(best).setZero();
    references_.back().zero_in(idle);
  }

  const Objective& objective_;
  std::span<const ListedTerm> terms_;
  Eigen::Index outputs_;
  Eigen::Index intercepts_;  // They begin at this place.
  std::size_t rank_ = 0;
  Eigen::VectorXd sizes_;  // They are the columns' root mean squares.
  std::vector<Reference> references_;
};

}  // namespace dscovr::detail
