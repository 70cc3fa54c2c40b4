#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "dscovr/data/value_digest.hpp"
#include "dscovr/design/survey.hpp"
#include "dscovr/io/formats/checkpoint_format.hpp"
#include "dscovr/io/streams/hash.hpp"
#include "dscovr/loss/listed_loss.hpp"
#include "dscovr/model/column_pieces.hpp"
#include "dscovr/model/fitting/checkpoint_store.hpp"
#include "dscovr/model/fitting/row_exchange.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::detail {

inline std::uint64_t bits_of(double value) { return std::bit_cast<std::uint64_t>(value + 0.0); }

/// The sum of the ranks' hashes, modulo 2^64. Doubles add the halves exactly.
inline std::uint64_t sum_of_hashes(std::uint64_t own, Team& team) {
  std::array halves{static_cast<double>(own >> 32), static_cast<double>(own & 0xFFFFFFFF)};
  team.sum(halves);
  return (static_cast<std::uint64_t>(halves[0]) << 32) + static_cast<std::uint64_t>(halves[1]);
}

/// A single label has its own bits, whether or not the data has sets of labels.
inline std::uint64_t hash_labels(std::span<const double> labels) {
  if (labels.size() == 1) return bits_of(labels.front());
  std::uint64_t hash = 1;
  for (const double label : labels) hash = hash_onto(hash, bits_of(label));
  return hash;
}

/// A sum over the rows, each hashed with its number in the whole set, so any split among ranks gives the
/// same. Values are rounded to floats, so either precision does too; `digest_values` has their other digits.
inline std::uint64_t hash_data(const Dataset& data, const Options& options, const ColumnPieces& pieces) {
  const RowVector<double>& row_weights = options.row_weights;
  Team& team = pieces.team();
  std::vector<std::uint32_t> numbers(data.indices.size());  // among the columns of all ranks, modulo 2^32
  std::uint32_t next = 0;
  pieces.for_each([&](const ColumnPiece& piece) {
    std::vector<std::uint32_t> run(piece.indices().size());
    for (std::uint32_t& number : run) number = next++;
    piece.scatter<std::uint32_t>(run, numbers);
  });
  const std::uint64_t first_row = rows_before(team, data.labels.size());
  std::uint64_t own = 0;
  data.features.for_each_row([&](std::size_t index, const auto& row) {
    std::uint64_t hash =
        hash_onto(hash_labels(data.labels_of(index)), bits_of(row_weights.empty() ? 1 : row_weights[index]));
    if (!options.offsets.empty()) hash = hash_onto(hash, bits_of(options.offsets[index]));
    for (std::size_t at = 0; at < row.size; ++at) {
      hash += mix(std::uint64_t{numbers[row.columns[at]]} << 32 |
                  std::bit_cast<std::uint32_t>(static_cast<float>(row.values[at])));
    }
    own += hash_onto(first_row + index, hash);
  });
  std::uint64_t hash = sum_of_hashes(own, team);
  pieces.for_each([&](const ColumnPiece& piece) {
    for (const std::uint64_t index : piece.indices()) hash = hash_onto(hash, index);
  });
  team.broadcast(std::as_writable_bytes(std::span{&hash, 1}), 0);
  return hash;
}

inline std::uint64_t hash_settings(const TrainOptions& options, const Penalty& penalty, bool intercept) {
  std::uint64_t hash = 0;
  for (const bool flag :
       {intercept, options.normalize_rows, options.scale_columns, options.class_weights.balanced})
    hash = hash_onto(hash, flag ? 1 : 0);
  for (const auto& [label, weight] : options.class_weights.by_label)
    hash = hash_onto(hash_onto(hash, bits_of(label)), bits_of(weight));
  const Penalty::Groups groups = penalty.groups().value_or(Penalty::Groups{});
  for (const std::size_t group : groups) hash = hash_onto(hash, group);
  for (const auto& [index, factor] : options.penalty_factors) {
    if (factor != 1) hash = hash_onto(hash_onto(hash, index), bits_of(factor));
  }
  for (const auto& [index, bounds] : options.bounds)
    hash = hash_onto(hash_onto(hash_onto(hash, index), bits_of(bounds.lower)), bits_of(bounds.upper));
  return penalty.formula() && penalty.formula()->by_column ? mix(hash + 1) : hash;
}

inline std::array<double, 2> probe_loss(const BlockLoss& loss) {
  const double other = loss.is_joint() ? 0 : loss.link == Link::log ? 2 : -1;
  const std::array labels{1.0, other, 1.0, other};
  const std::array shares{0.1, 0.2, 0.3, 0.4};
  const auto value = [&](std::array<double, 4> firsts) {
    std::vector<double> scores(firsts.size() * loss.scores);
    for (std::size_t row = 0; row < firsts.size(); ++row) scores[row * loss.scores] = firsts[row];
    return loss.value({labels, shares, InstructionSet{}}, scores);
  };
  return {value({0.3, 0.7, 1.1, -0.6}), value({-3.0, loss.link == Link::log ? 2 : 1e3, 4.0, 9.0})};
}

/// The strengths show in the values, and any bounds in the projections of far points.
inline std::array<double, 5> probe_penalty(const Penalty& penalty) {
  if (penalty.knows_columns()) return {penalty.strong_convexity()};  // Its profile tells the rest.
  const Penalty::Groups all = penalty.groups().value_or(Penalty::Groups{});
  const Penalty::Groups group = all.first(std::min<std::size_t>(all.size(), 1));
  const auto project = [&](double point) {
    penalty.prox(InstructionSet{}, {&point, 1}, group, 1e-100, {});
    return point;
  };
  const auto value = [&](double point) { return penalty.value(InstructionSet{}, {&point, 1}, group); };
  return {penalty.strong_convexity(), value(project(1e-6)), value(project(-1)), project(-1e15),
          project(1e15)};
}

inline Fingerprint fingerprint_of(const TrainingProblem& subject, Team& team) {
  const Dataset& data = subject.data;
  const ColumnPieces pieces(team, data.indices, subject.options.own_columns);
  return {.rows = static_cast<std::uint64_t>(total(team, static_cast<double>(data.labels.size()))),
          .columns = pieces.count(),
          .outputs = subject.outputs,
          .data = hash_data(data, subject.options.solver, pieces),
          .settings = hash_settings(subject.options, subject.penalty, subject.options.solver.intercept),
          .loss = probe_loss(subject.loss),
          .regularizer = probe_penalty(subject.penalty)};
}

/// It is the same in either precision, and for any split among the ranks.
inline std::uint64_t digest_values(const Dataset& data, Team& team) {
  ValueDigest held;
  if (!data.features.holds_floats()) {
    data.features.for_each_row([&](std::size_t /*index*/, const auto& row) {
      for (std::size_t at = 0; at < row.size; ++at) held.add(data.indices[row.columns[at]], row.values[at]);
      held.end_row();
    });
  }
  const std::uint64_t own = data.features.rounding_error() > 0 ? data.value_digest : held.value();
  return sum_of_hashes(ValueDigest::after(rows_before(team, data.labels.size()), own), team);
}

/// Sums up a function's values at points of both signs, from 1e-6 to past the largest that data may have. The
/// logarithms let each of them count.
template <std::invocable<double> Function>
double profile_of(const Function& value_at) {
  double sum = 0;
  for (double point = 1e-6; std::abs(point) < 100 * largest_value; point *= -3) {
    const double term = std::log(std::abs(value_at(point)));
    if (std::isfinite(term)) sum += std::abs(term);
  }
  return sum;
}

inline double profile_of(const BlockLoss& loss) {
  const std::array labels{1.0, loss.is_joint() ? 0.0 : loss.classification ? -1.0 : 2.0};
  const std::array shares{0.3, 0.7};
  return profile_of([&](double score) {
    std::vector<double> scores(labels.size() * loss.scores);
    scores.front() = scores[loss.scores] = score;
    return loss.value({labels, shares, InstructionSet{}}, scores);
  });
}

/// Every group takes part, and every column that the regularizer knows, since each may have a strength of its
/// own. It is collective, and only the first rank gets the whole profile.
inline double profile_of(const TrainingProblem& subject, Team& team) {
  const Penalty& penalty = subject.penalty;
  const Penalty::Groups given = penalty.groups().value_or(Penalty::Groups{});
  std::vector<std::size_t> groups(given.begin(), given.end());
  std::ranges::sort(groups);
  std::vector<std::uint64_t> indices;
  std::vector<double> factors;
  if (penalty.knows_columns()) {
    ColumnPieces(team, subject.data.indices, subject.options.own_columns)
        .for_each([&](const ColumnPiece& piece) {
          indices.insert(indices.end(), piece.indices().begin(), piece.indices().end());
        });
    for (const std::uint64_t column : indices) factors.push_back(penalty.own_factor(column));
  }
  const PenaltyLayout layout{groups, factors, 1, indices};
  return profile_of([&](double size) {
    std::vector<double> weights(penalty.knows_columns() ? indices.size()
                                : penalty.groups()      ? groups.size()
                                                        : 1);
    for (std::size_t at = 0; at < weights.size(); ++at)
      weights[at] = size * (2 + std::sin(static_cast<double>(at)));
    penalty.prox(InstructionSet{}, weights, layout, tiny, {});
    return penalty.value(InstructionSet{}, weights, layout);
  });
}

inline ExactFingerprint exact_fingerprint_of(const TrainingProblem& subject, Team& team) {
  const BlockLoss& loss = subject.loss;
  std::uint64_t name = bits_of(loss.parameter.value_or(0));
  for (const char letter : loss.name) name = hash_onto(name, static_cast<unsigned char>(letter));
  return {digest_values(subject.data, team), name, profile_of(loss), profile_of(subject, team)};
}

/// Whether the `Fingerprint` alone, which is all that formats 1 and 2 have, tells this problem from others
/// whose solutions would differ. Values that need doubles escape it, as does a loss that bends past its
/// points.
inline bool is_told_by_floats(const TrainingProblem& subject, const ExactFingerprint& exact, Team& team) {
  constexpr double farthest_probe = 1e3;
  const bool needs_doubles = exact.values != 0 && largest(team, subject.data.features.rounding_error()) == 0;
  return !needs_doubles && find_listed_loss(subject.loss.name) != nullptr &&
         subject.loss.parameter.value_or(0) < farthest_probe;
}

/// Which rows each fold holds out, however they are split among the ranks.
inline std::uint64_t hash_folds(const TrainingProblem& subject, Team& team) {
  const std::uint64_t first_row = rows_before(team, subject.data.labels.size());
  std::uint64_t own = 0;
  for (std::size_t fold = 0; fold < subject.held_out.size(); ++fold) {
    for (const std::size_t row : subject.held_out[fold]) own += hash_onto(first_row + row, fold);
  }
  return sum_of_hashes(own, team);
}

/// Throws an `Error` that says how the two differ.
inline void require_same_search(const SearchHeader& saved, const SearchHeader& wanted) {
  require((saved.folds == 0) == (wanted.folds == 0), saved.folds == 0
                                                         ? "it is for a path, not a cross-validation"
                                                         : "it is for a cross-validation, not a path");
  require(saved.folds == wanted.folds && saved.held_out == wanted.held_out,
          "it is for other folds: their number, the seed or the groups differ");
  require(saved.metric == wanted.metric, "it is for another metric");
}

/// Probes may differ by another machine's rounding.
inline bool probes_agree(double a, double b) { return a == b || std::abs(a / b - 1) <= 1e-10; }

/// In place of a loss's values, older files may hold its parameter and the length of its name.
inline bool is_same_loss(const Fingerprint& saved, const Fingerprint& wanted, const LossTraits& loss) {
  const std::array older{loss.parameter.value_or(std::nan("")), static_cast<double>(loss.name.size())};
  return std::ranges::equal(saved.loss, wanted.loss, probes_agree) || std::ranges::equal(saved.loss, older);
}

/// Throws an `Error` that says how the two differ.
inline void require_same_problem(const Fingerprint& saved, const Fingerprint& wanted,
                                 const TrainingProblem& subject) {
  require(saved.rows == wanted.rows && saved.columns == wanted.columns, "it is for other data, with ",
          saved.rows, " rows and ", saved.columns, " columns");
  require(saved.data == wanted.data,
          "it is for other data: the values, labels, offsets or row weights differ");
  require(is_same_loss(saved, wanted, subject.loss) && saved.outputs == wanted.outputs,
          "it is for another objective: the loss differs");
  require(std::ranges::equal(saved.regularizer, wanted.regularizer, probes_agree),
          "it is for another objective: the regularizer or its strength differs");
  const bool intercept = subject.options.solver.intercept;
  require(saved.settings != hash_settings(subject.options, subject.penalty, !intercept),
          intercept ? "it is for a model without an intercept, and resumes with --no-intercept"
                    : "it is for a model with an intercept, and resumes with --intercept");
  require(saved.settings == wanted.settings,
          "it is for another objective: the intercept, scaling, class weights, bounds, penalty factors or "
          "groups differ");
}

/// Throws an `Error` that says how the two differ. Older files hold 0 as the profile of a listed loss, and of
/// a regularizer with a formula, since the rest of the fingerprint tells those apart.
inline void require_same_problem(const ExactFingerprint& saved, const ExactFingerprint& wanted,
                                 const TrainingProblem& subject) {
  const bool loss_is_told = saved.loss_profile == 0 && find_listed_loss(subject.loss.name) != nullptr;
  const bool regularizer_is_told = saved.regularizer_profile == 0 && subject.penalty.formula();
  require(saved.values == wanted.values, "it is for other data: the values differ in their later digits");
  require(
      saved.loss == wanted.loss && (loss_is_told || probes_agree(saved.loss_profile, wanted.loss_profile)),
      "it is for another objective: the loss differs");
  require(regularizer_is_told || probes_agree(saved.regularizer_profile, wanted.regularizer_profile),
          "it is for another objective: the regularizer or its strength differs");
}

}  // namespace dscovr::detail
