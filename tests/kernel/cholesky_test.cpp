#include "dscovr/kernel/cholesky.hpp"

#include <Eigen/Cholesky>
#include <cstdint>
#include <vector>

#include "catch.hpp"
#include "dscovr/support/random.hpp"
#include "dscovr/transport/local.hpp"

namespace dscovr::cholesky_test {

using namespace detail;

Eigen::MatrixXd random_matrix(Eigen::Index rows, Eigen::Index columns) {
  Random random(3);
  return Eigen::MatrixXd::NullaryExpr(rows, columns, [&] { return random.symmetric(); });
}

template <Scalar Value>
SquareMatrix<Value> gram_of(const Eigen::MatrixXd& rows, InstructionSet set, std::size_t threads) {
  const auto size = static_cast<std::size_t>(rows.cols());
  SquareMatrix<Value> sum(size);
  Panel<Value> panel(size);
  std::vector<Value> padded(sum.stride());
  for (Eigen::Index row = 0; row < rows.rows(); ++row) {
    for (Eigen::Index column = 0; column < rows.cols(); ++column)
      padded.data()[column] = static_cast<Value>(rows(row, column));
    panel.append(padded.data());
    if (panel.rows() < panel.capacity && row + 1 < rows.rows()) continue;
    for (std::size_t thread = 0; thread < threads; ++thread)
      panel.add_gram(sum, 1, {0, strips_for<Value>(size)}, thread, threads, set);
    panel.resize(0);
  }
  sum.copy_upper_to_lower();
  return sum;
}

template <Scalar Value>
void check_solves(const Cholesky<Value>& factor, const Eigen::MatrixXd& whole) {
  const std::vector<std::uint32_t> members(factor.members().begin(), factor.members().end());
  REQUIRE(!members.empty());
  Eigen::VectorXd solved = random_matrix(std::ssize(members), 1);
  const Eigen::VectorXd expected = Eigen::MatrixXd(whole(members, members)).llt().solve(solved);
  factor.solve(view(solved));
  CHECK((solved - expected).norm() < (sizeof(Value) == 4 ? 1e-4 : 1e-12) * expected.norm());
}

TEMPLATE_TEST_CASE("Gram matrices and their factors agree with Eigen's", "", float, double) {
  const InstructionSet set =
      GENERATE(InstructionSet::portable, std::min(InstructionSet::avx2, best_instruction_set()),
               best_instruction_set());
  const std::uint32_t size = GENERATE(3U, 48U, 197U);
  const Eigen::MatrixXd rows = random_matrix(450, size);
  Eigen::MatrixXd whole = rows.transpose().lazyProduct(rows);
  const SquareMatrix<TestType> gram = gram_of<TestType>(rows, set, 3);
  double error = 0;
  for (std::uint32_t at = 0; at < size * size; ++at)
    error = std::max(error, std::abs(gram[at / size][at % size] - whole(at)));
  CHECK(error < (sizeof(TestType) == 4 ? 1e-3 : 1e-11));

  Cholesky<TestType> factor(size, set);
  factor.factor(gram, sequence<std::uint32_t>(size), *Threads::connect({.threads = 2}));
  check_solves(factor, whole);
  factor.erase(size / 2);
  factor.erase(0);
  check_solves(factor, whole);
  factor.append(gram, 0);
  check_solves(factor, whole);

  const Eigen::Matrix<TestType, Eigen::Dynamic, 1> first = rows.row(0).cast<TestType>();
  for (const int sign : {-1, 1, 1}) {
    factor.update(view(first), static_cast<TestType>(sign));
    whole += sign * rows.row(0).transpose().lazyProduct(rows.row(0));
    check_solves(factor, whole);
  }
  factor.update(std::vector<TestType>(size, 1000), -1);
  CHECK(factor.members().empty());
}

}  // namespace dscovr::cholesky_test
