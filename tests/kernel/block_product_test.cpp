#include "dscovr/methods/dscovr/block_product.hpp"

#include <Eigen/SparseCore>
#include <limits>
#include <vector>

#include "catch.hpp"
#include "dscovr/support/random.hpp"

namespace dscovr::block_product_test {

using detail::Block;
using detail::BlockBuilder;
using detail::Entry;
using detail::Operand;
using detail::Random;

template <Scalar Value>
struct Pattern {
  std::size_t rows;
  std::size_t columns;
  std::vector<Entry<Value>> entries{};
};

/// Columns are shuffled within a row, as the solver's permutation leaves them.
template <Scalar Value, std::predicate<std::size_t, std::size_t> Filled>
Pattern<Value> pattern_where(std::size_t rows, std::size_t columns, Filled filled) {
  Random random(rows, columns);
  Pattern<Value> pattern{rows, columns};
  for (std::uint32_t row = 0; row < rows; ++row) {
    const std::size_t first = pattern.entries.size();
    for (std::uint32_t column = 0; column < columns; ++column) {
      if (filled(row, column))
        pattern.entries.push_back({row, column, static_cast<Value>(random.symmetric())});
    }
    random.shuffle(std::span(pattern.entries).subspan(first));
  }
  return pattern;
}

template <Scalar Value>
Pattern<Value> random_pattern(std::size_t rows, std::size_t columns, double fill, Random& random) {
  return pattern_where<Value>(rows, columns,
                              [&](std::size_t, std::size_t) { return random.uniform() < fill; });
}

/// One side's operands, with exactly the slack that the kernel is promised.
template <Scalar Value>
std::vector<Operand<Value>> random_operands(std::size_t count, std::uint64_t seed) {
  Random random(seed);
  std::vector<Operand<Value>> operands(count + Block<Value>::slack);
  for (auto& [in, out] : operands) {
    in = static_cast<Value>(random.symmetric());
    out = static_cast<Value>(random.symmetric());
  }
  return operands;
}

template <Scalar Value>
Eigen::VectorXd gathered(const std::vector<Operand<Value>>& operands, Value Operand<Value>::*member) {
  Eigen::VectorXd values(operands.size());
  for (Eigen::Index i = 0; i < values.size(); ++i) values[i] = operands[i].*member;
  return values;
}

/// Empty rows and columns stand for the slack, so that it is checked with the rest.
template <Scalar Value>
Eigen::SparseMatrix<double> padded_matrix(const Pattern<Value>& pattern) {
  std::vector<Eigen::Triplet<double>> triplets;
  triplets.reserve(pattern.entries.size());
  for (const auto& [row, column, value] : pattern.entries) triplets.emplace_back(row, column, value);
  Eigen::SparseMatrix<double> x(pattern.rows + Block<Value>::slack, pattern.columns + Block<Value>::slack);
  x.setFromTriplets(triplets.begin(), triplets.end());
  return x;
}

template <Scalar Value>
void check_side(const Eigen::SparseMatrix<double>& x, const std::vector<Operand<Value>>& other,
                const std::vector<Operand<Value>>& before, const std::vector<Operand<Value>>& after) {
  constexpr auto in = &Operand<Value>::in;
  constexpr auto out = &Operand<Value>::out;
  const Eigen::VectorXd expected = gathered(before, out) + x * gathered(other, in);
  const Eigen::VectorXd magnitude = x.cwiseAbs() * gathered(other, in).cwiseAbs();
  const double rounding = 8 * std::numeric_limits<Value>::epsilon();
  CHECK(((gathered(after, out) - expected).array().abs() <= rounding * (1 + magnitude.array())).all());
  CHECK((gathered(after, in) == gathered(before, in)));
}

/// Checks both products against Eigen's, on every path that this CPU can run.
template <Scalar Value>
Block<Value> checked_block(const Pattern<Value>& pattern, BlockBuilder<Value>& builder,
                           detail::Arena& arena) {
  CAPTURE(pattern.rows, pattern.columns, pattern.entries.size());
  Block<Value> block = builder.build(pattern.entries, pattern.rows, pattern.columns, arena);
  CHECK(block.nonzeros == pattern.entries.size());
  const Eigen::SparseMatrix<double> x = padded_matrix(pattern);
  const Eigen::SparseMatrix<double> transposed = x.transpose();
  const auto first_rows = random_operands<Value>(pattern.rows, 1);
  const auto first_columns = random_operands<Value>(pattern.columns, 2);

  for (const InstructionSet set : {InstructionSet::portable, InstructionSet::avx2, InstructionSet::avx512}) {
    CAPTURE(to_string(set));
    auto rows = first_rows;
    auto columns = first_columns;
    if (set <= best_instruction_set()) {
      detail::multiply(set, block, rows.data(), columns.data());
    } else if (set == InstructionSet::avx2) {  // The same width, in whatever instructions the host has.
      detail::multiply<32>(block, rows.data(), columns.data());
    } else {
      detail::multiply<64>(block, rows.data(), columns.data());
    }
    check_side(x, first_columns, first_rows, rows);
    check_side(transposed, first_rows, first_columns, columns);
  }
  return block;
}

template <Scalar Value>
Block<Value> checked_block(const Pattern<Value>& pattern, detail::Arena& arena) {
  BlockBuilder<Value> builder;
  return checked_block(pattern, builder, arena);
}

TEMPLATE_TEST_CASE("Tall and wide blocks give Eigen's products", "", float, double) {
  const auto [rows, columns] = GENERATE(table<std::size_t, std::size_t>({{301, 43}, {43, 301}, {64, 64}}));
  const double fill = GENERATE(0.002, 0.05, 0.25, 0.5, 1.0);
  Random random(1);
  detail::Arena arena;
  CHECK(checked_block(random_pattern<TestType>(rows, columns, fill, random), arena).dense == (fill >= 0.5));
}

TEMPLATE_TEST_CASE("Empty and tiny blocks give Eigen's products", "", float, double) {
  Random random(2);
  detail::Arena arena;
  for (std::size_t rows = 0; rows <= 10; ++rows) {
    for (std::size_t columns = 0; columns <= 10; ++columns) {
      for (const double fill : {0.0, 0.1, 0.25, 1.0}) {
        checked_block(random_pattern<TestType>(rows, columns, fill, random), arena);
      }
    }
  }
}

TEMPLATE_TEST_CASE("Lines longer than a tile give Eigen's products", "", float, double) {
  const std::size_t length = GENERATE(16'384, 16'385, 70'001);
  const double fill = GENERATE(0.001, 0.2, 0.6);
  Random random(3);
  detail::Arena arena;
  const auto filled = [&](std::size_t position) { return position + 1 == length || random.uniform() < fill; };
  checked_block(pattern_where<TestType>(length, 5, [&](std::size_t row, std::size_t) { return filled(row); }),
                arena);
  checked_block(
      pattern_where<TestType>(5, length, [&](std::size_t, std::size_t column) { return filled(column); }),
      arena);
}

TEMPLATE_TEST_CASE("Lines that compete for the same positions are all laid out", "", float, double) {
  const std::size_t shared = GENERATE(1, 2, 7, 9);
  const std::size_t first = GENERATE(0, 3, 16'384);
  const auto filled = [&](std::size_t, std::size_t column) { return column - first < shared; };
  detail::Arena arena;
  CHECK_FALSE(checked_block(pattern_where<TestType>(11, first + 100, filled), arena).dense);
}

TEST_CASE("A builder carries nothing over from one block to the next") {
  Random random(4);
  detail::Arena arena;
  BlockBuilder<double> builder;
  for (int round = 0; round < 50; ++round) {
    const std::size_t rows = random.below(120);
    const std::size_t columns = random.below(120);
    const double fill = 0.4 * random.uniform();
    checked_block(random_pattern<double>(rows, columns, fill, random), builder, arena);
  }
}

}  // namespace dscovr::block_product_test
