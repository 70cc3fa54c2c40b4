#include "dscovr/data/eigen.hpp"

#include <array>
#include <cstdint>
#include <vector>

#include "catch.hpp"

namespace dscovr::eigen_test {

using Eigen::ColMajor;
using Eigen::RowMajor;
using Table = std::vector<std::vector<double>>;

template <Scalar Value, int Order>
using Dense = Eigen::Matrix<Value, Eigen::Dynamic, Eigen::Dynamic, Order>;
template <Scalar Value, int Order, std::signed_integral Index = int>
using Sparse = Eigen::SparseMatrix<Value, Order, Index>;

static_assert(Features<Matrix> && Features<const Eigen::MatrixXf&> && Features<Sparse<double, ColMajor>>);
static_assert(!Features<Eigen::MatrixXi> && !Features<std::vector<double>>);

const Table sample{{1, 0, 2, 0}, {0, 0, 0, 0}, {0, -3, 0.5, 0}};

/// The sample as an X. A sparse one is left uncompressed, with gaps between its rows or columns.
template <detail::EigenMatrix X>
X sample_as() {
  X x(3, 4);
  x.setZero();
  if constexpr (requires { x.makeCompressed(); }) x.reserve(std::vector<int>(x.outerSize(), 4));
  for (int row = 0; row < 3; ++row) {
    for (int column = 0; column < 4; ++column) {
      if (sample[row][column] != 0) x.coeffRef(row, column) = sample[row][column];
    }
  }
  return x;
}

Table table_of(const Matrix& x) {
  Table table(x.rows(), std::vector<double>(x.columns()));
  x.visit([&](auto rows) {
    for (std::size_t i = 0; i < rows.size(); ++i) {
      for (std::uint32_t entry = 0; entry < rows[i].size; ++entry) {
        if (entry > 0) CHECK(rows[i].columns[entry - 1] < rows[i].columns[entry]);
        table[i].at(rows[i].columns[entry]) = rows[i].values[entry];
      }
    }
  });
  return table;
}

const void* first_value(const Matrix& x) {
  return x.visit([](auto rows) -> const void* { return rows.front().values; });
}

TEMPLATE_TEST_CASE("as_matrix keeps the values and their type", "", (Dense<float, RowMajor>),
                   (Dense<double, RowMajor>), (Dense<float, ColMajor>), (Dense<double, ColMajor>),
                   (Sparse<float, RowMajor>), (Sparse<double, RowMajor>), (Sparse<float, ColMajor>),
                   (Sparse<double, ColMajor>), (Sparse<double, RowMajor, std::int64_t>),
                   (Sparse<float, ColMajor, std::int64_t>)) {
  auto x = sample_as<TestType>();
  CHECK(table_of(as_matrix(x)) == sample);
  CHECK(as_matrix(x).holds_floats() == std::same_as<typename TestType::Scalar, float>);
  if constexpr (requires { x.makeCompressed(); }) {
    x.makeCompressed();
    CHECK(table_of(as_matrix(x)) == sample);
    CHECK(as_matrix(x).nonzeros() == 4);
  }

  const Matrix copy = as_matrix(std::move(x));
  x = TestType(0, 5);
  CHECK(table_of(copy) == sample);
  CHECK(as_matrix(x).rows() == 0);
  CHECK(as_matrix(x).columns() == 5);
  CHECK(table_of(as_matrix(TestType(2, 0))) == Table(2));
}

TEST_CASE("Row-major data is viewed in place, unless it is a temporary") {
  auto dense = sample_as<Dense<double, RowMajor>>();
  auto sparse = sample_as<Sparse<double, RowMajor>>();
  const double* const dense_values = dense.data();
  const double* const sparse_values = sparse.valuePtr();
  CHECK(first_value(as_matrix(dense)) == dense_values);
  CHECK(first_value(as_matrix(sparse)) == sparse_values);
  CHECK(first_value(as_matrix(as_matrix(sparse))) == sparse_values);
  const Matrix from_dense = as_matrix(std::move(dense));
  const Matrix from_sparse = as_matrix(std::move(sparse));
  CHECK(first_value(from_dense) != dense_values);
  CHECK(first_value(from_sparse) != sparse_values);
}

TEST_CASE("Dense maps are read with their strides") {
  using Rows = const Dense<double, RowMajor>;
  const std::array<double, 6> values{1, 2, 3, 4, 5, 6};
  const Matrix padded = as_matrix(Eigen::Map<Rows, 0, Eigen::OuterStride<>>(values.data(), 2, 2, {3}));
  CHECK(table_of(padded) == Table{{1, 2}, {4, 5}});
  CHECK(first_value(padded) == values.data());
  CHECK(table_of(as_matrix(Eigen::Map<Rows, 0, Eigen::Stride<3, 2>>(values.data(), 2, 2))) ==
        Table{{1, 3}, {4, 6}});
  CHECK(table_of(as_matrix(Eigen::Map<const Eigen::MatrixXd>(values.data(), 2, 3))) ==
        Table{{1, 3, 5}, {2, 4, 6}});
}

TEMPLATE_TEST_CASE("Sparse maps are read, in place if their indices have 32 bits", "", int, std::int64_t) {
  const std::array<TestType, 4> offsets{0, 2, 2, 4};
  const std::array<TestType, 4> columns{0, 2, 1, 2};
  const std::array<double, 4> values{1, 2, -3, 0.5};
  using Map = Eigen::Map<const Sparse<double, RowMajor, TestType>>;
  const Matrix x = as_matrix(Map(3, 4, 4, offsets.data(), columns.data(), values.data()));
  CHECK(table_of(x) == sample);
  CHECK((first_value(x) == values.data()) == std::same_as<TestType, int>);
}

TEMPLATE_TEST_CASE("Expressions are evaluated", "", (Dense<double, RowMajor>), (Dense<double, ColMajor>),
                   (Sparse<double, RowMajor>), (Sparse<double, ColMajor>)) {
  const auto x = sample_as<TestType>();
  const auto lower_rows = x.bottomRows(2);
  const auto last_row = x.row(2);
  const auto transposed = x.transpose();
  CHECK(table_of(as_matrix(lower_rows)) == Table{sample[1], sample[2]});
  CHECK(table_of(as_matrix(last_row)) == Table{sample[2]});
  CHECK(table_of(as_matrix(transposed)) == Table{{1, 0, 0}, {0, 0, -3}, {2, 0, 0.5}, {0, 0, 0}});
  CHECK(table_of(as_matrix(2 * x.middleCols(1, 2))) == Table{{0, 4}, {0, 0}, {-6, 1}});
}

TEST_CASE("A sparse row vector, which has no row offsets, is one row") {
  Eigen::SparseVector<double, RowMajor> x(3);
  x.insert(1) = 5;
  CHECK(table_of(as_matrix(x)) == Table{{0, 5, 0}});
}

TEST_CASE("Matrices that rows cannot describe are refused") {
  using Catch::Contains;
  using Wide = Sparse<double, RowMajor, std::int64_t>;
  CHECK_THROWS_WITH(as_matrix(Wide(1, std::int64_t{1} << 32)), Contains("4294967296 columns"));

  const std::array<double, 2> values{1, 2};
  const std::array<int, 3> falling{0, 2, 1};
  const std::array<int, 2> columns{0, 1};
  using Map = Eigen::Map<const Sparse<double, RowMajor>>;
  CHECK_THROWS_WITH(as_matrix(Map(2, 2, 2, falling.data(), columns.data(), values.data())),
                    Contains("fall at row 1"));

  const std::array<std::int64_t, 2> offsets{0, 1};
  const std::int64_t beyond = std::int64_t{1} << 32;
  CHECK_THROWS_WITH(as_matrix(Eigen::Map<const Wide>(1, 2, 1, offsets.data(), &beyond, values.data())),
                    Contains("out of range"));
}

TEST_CASE("Labels come from standard and Eigen vectors") {
  const std::vector<double> expected{1, -1, 2};
  CHECK(detail::as_doubles(std::vector<int>{1, -1, 2}) == expected);
  CHECK(detail::as_doubles(Eigen::Vector3f(1, -1, 2)) == expected);
  CHECK(detail::as_doubles(-Eigen::Vector3d(-1, 1, -2)) == expected);
}

TEST_CASE("A row that does not exist cannot be selected") {
  const std::vector<std::size_t> rows{0, 2};
  CHECK_THROWS_WITH(as_matrix(Eigen::MatrixXd::Identity(2, 2)).select(rows), Catch::Contains("no row 2"));
}

}  // namespace dscovr::eigen_test
