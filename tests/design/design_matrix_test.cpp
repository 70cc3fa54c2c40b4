#include <algorithm>
#include <atomic>
#include <memory>
#include <string>
#include <vector>

#include "catch.hpp"
#include "dscovr/design/gram_matrix.hpp"
#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::design_matrix_test {

using namespace testing;
using detail::PagedMatrix;

/// Stands for a disk. Every page that is read is a new copy, and those that are alive are counted.
class Disk {
 public:
  Disk(Matrix x, std::size_t pages) : x_(std::move(x)), pages_(pages) {}

  [[nodiscard]] PagedMatrix paged(std::size_t window) {
    return {pages_, {.read = [this](std::size_t page) { return read(page); }, .window = window}};
  }
  [[nodiscard]] std::size_t most_resident() const { return most_resident_; }
  [[nodiscard]] std::size_t reads() const { return reads_; }

 private:
  Matrix read(std::size_t page) {
    const detail::Range rows = detail::Range{0, x_.rows()}.part(page, pages_);
    detail::MatrixBuilder<double> builder(0);
    for (const Row<double>& row : view(all_, rows)) {
      for (std::size_t at = 0; at < row.size; ++at) builder.add(row.columns[at], row.values[at]);
      builder.end_row();
    }
    ++reads_;
    const std::size_t resident = ++resident_;
    for (std::size_t most = most_resident_; most < resident;)
      most_resident_.compare_exchange_weak(most, resident);
    const std::shared_ptr<const Matrix> copy(new Matrix(std::move(builder).finish(x_.columns())),
                                             [this](const Matrix* dropped) {
                                               delete dropped;
                                               --resident_;
                                             });
    return {std::vector(copy->rows_as<double>().begin(), copy->rows_as<double>().end()), x_.columns(), copy};
  }

  Matrix x_;
  std::span<const Row<double>> all_ = x_.rows_as<double>();
  std::size_t pages_;
  std::atomic<std::size_t> resident_ = 0;
  std::atomic<std::size_t> most_resident_ = 0;
  std::atomic<std::size_t> reads_ = 0;
};

Result fit_pages(const Task& task, const PagedMatrix& x, const std::string& method, std::size_t threads = 1) {
  const Options options{.tolerance = 1e-8, .intercept = task.intercept};
  const auto network = Threads::connect({.threads = threads});
  const auto penalty = penalty_of(task);
  const detail::Design design(x, *penalty, options, *network);
  return detail::solve_prepared(design, task.y, *detail::loss_for_labels(*loss_of(task), task.y, *network),
                                *penalty, named({method}), *network, options, {.passes = design.passes});
}

/// The rows in the order in which coordinate steps take them.
std::vector<std::uint32_t> next_epoch(detail::EpochOrder& epochs) {
  std::vector<std::uint32_t> order;
  for (const auto [begin, end] : epochs.next()) {
    for (std::uint32_t row = begin; row < end; ++row) order.push_back(row);
  }
  return order;
}

TEST_CASE("sdca and lbfgs reach a certified optimum with only a few pages resident", "[threads]") {
  constexpr std::size_t pages = 60;
  constexpr std::size_t window = 4;
  Task task = sorted_by_label(generated(GENERATE("logistic", "squared"), {.rows = 1200, .columns = 12}));
  task.intercept = GENERATE(false, true);
  const double optimum = reference_optimum(task).value;
  for (const std::string method : {"sdca", "lbfgs"}) {
    for (const std::size_t threads : {1U, 2U}) {
      Disk disk(task.x, pages);
      check_solved(task, fit_pages(task, disk.paged(window), method, threads), optimum, 1e-8);
      CHECK(disk.most_resident() <=
            threads * (method == "sdca" ? window + 1 : 1));  // A check reads one more.
    }
  }
}

TEST_CASE("pages cost coordinate steps few passes, and each is read once in an epoch") {
  constexpr std::size_t pages = 200;
  Task task = sorted_by_label(generated("logistic", {.rows = 4000, .columns = 100, .fill = 0.1}));
  task.l2 = 1.0 / 4000;
  Disk disk(task.x, pages);
  const Result paged = fit_pages(task, disk.paged(16), "sdca");
  CHECK((paged.converged() && paged.passes <= 1.3 * fit_pages(task, task.x, "sdca").passes));

  const PagedMatrix x = disk.paged(16);
  detail::EpochOrder epochs(x, {0, x.rows()}, detail::Random(1));
  std::vector<std::uint32_t> order = next_epoch(epochs);
  const std::size_t earlier = disk.reads();
  epochs.window(0).visit(order, [](auto /*rows*/, std::size_t /*first*/) {});
  CHECK(disk.reads() - earlier == pages);
  std::ranges::sort(order);
  CHECK(order == detail::sequence<std::uint32_t>(x.rows()));
}

TEST_CASE("pages are renumbered and centred as they are read") {
  Task task = generated("logistic", {.rows = 300, .columns = 6});
  task.intercept = true;
  const double optimum = reference_optimum(task).value;
  Eigen::MatrixXd x = Eigen::MatrixXd::Zero(300, 400);
  x.rightCols(6) = dense(task.x);
  x.col(399).array() += 1e6;
  task.x = stored(x);
  for (const std::string method : {"sdca", "lbfgs", "newton", "interior-point"}) {
    Disk disk(task.x, 30);
    check_solved(task, fit_pages(task, disk.paged(3), method), optimum, 1e-8);
    CHECK(disk.most_resident() <= 3 + 1);
  }
}

TEST_CASE("threads that take short pieces of an epoch in turn read no page twice") {
  constexpr std::size_t pages = 40;
  Disk disk(generated("logistic", {.rows = 800, .columns = 5}).x, pages);
  const PagedMatrix x = disk.paged(10);
  detail::EpochOrder epochs(x, {0, x.rows()}, detail::Random(1), 2);
  const std::vector<std::uint32_t> order = next_epoch(epochs);
  const std::size_t earlier = disk.reads();
  detail::Range{0, order.size()}.in_chunks(30, [&](detail::Range piece) {
    epochs.window(piece.begin / 30 % 2).visit(view(order, piece), [](auto /*rows*/, std::size_t /*first*/) {
    });
  });
  CHECK(disk.reads() - earlier == pages);
}

TEST_CASE("a sample of many pages has as many rows as one of all, from few of them") {
  constexpr std::size_t pages = 640;
  Disk disk(generated("logistic", {.rows = 6401, .columns = 3}).x, pages);
  const PagedMatrix x = disk.paged(2);
  const std::size_t earlier = disk.reads();
  std::vector<std::size_t> sampled;
  x.for_each_row(20, [&](std::size_t row, const auto& /*entries*/) { sampled.push_back(row); });
  CHECK((sampled.size() == 321 && sampled.back() >= 6300 && disk.reads() - earlier == pages / 10));
}

TEST_CASE("a method with a layout of its own refuses rows on disk by name") {
  const Task task = generated("logistic", {.rows = 100});
  Disk disk(task.x, 7);
  const std::string method = GENERATE("accel-saga", "svrg", "async-sdca");
  CHECK_THROWS_WITH(fit_pages(task, disk.paged(2), method),
                    method + " cannot train on rows that lie on disk: use sdca or lbfgs");
}

TEST_CASE("the products of a design matrix are those of the centred matrix with its intercept") {
  const Matrix rows = generated("squared", {.rows = 40, .columns = 5}).x;
  Eigen::MatrixXd expected(40, 6);
  expected << dense(rows), Eigen::VectorXd::Constant(40, 2);
  expected.col(1).array() -= 0.25;
  Disk disk(rows, GENERATE(1U, 7U));
  const detail::DesignMatrix x(disk.paged(2), {{{1, 0.25}}, 2}, best_instruction_set());
  const auto team = Threads::connect({.threads = 2});
  const detail::ColumnShard shard(6);
  const auto costs_for = [&](std::size_t width) {
    return detail::CostCounter(shard, {0, 13, 40}, 40, static_cast<double>(x.nonzeros()), width, *team);
  };
  using ByRows = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
  const auto is_near = [](const std::vector<double>& found, const ByRows& right) {
    return std::ssize(found) == right.size() &&
           ByRows::Map(found.data(), right.rows(), right.cols()).isApprox(right);
  };

  for (const std::size_t width : {1U, 3U}) {
    detail::CostCounter costs = costs_for(width);
    const ByRows weights = ByRows::Random(6, static_cast<Eigen::Index>(width));
    const ByRows scores = expected * weights;
    CHECK(is_near(x.multiply(detail::view(weights), costs), scores));
    CHECK(is_near(x.multiply_transposed(detail::view(scores), costs), expected.transpose() * scores));

    std::vector<double> found(40 * width);
    detail::ThreadSums sums;
    const std::size_t earlier = disk.reads();
    x.sweep({.weights = detail::view(weights), .scores = found, .duals = found}, sums, costs);
    CHECK((is_near(found, scores) && is_near(sums[0], expected.transpose() * scores)));
    CHECK(disk.reads() - earlier <= 7 + 1);  // Both workers read the page that they share.
  }

  detail::CostCounter costs = costs_for(1);
  const Eigen::VectorXd curvatures = Eigen::VectorXd::Random(40).cwiseMax(0);
  const auto chosen = detail::WeightedRows::positive(detail::view(curvatures));
  const Eigen::MatrixXd gram = expected.transpose() * curvatures.asDiagonal() * expected;
  const Eigen::VectorXd vector = Eigen::VectorXd::Random(6);
  detail::ThreadSums sums;
  x.multiply_gram(chosen, detail::view(vector), sums, costs);
  CHECK(is_near(sums[0], gram * vector));
  const detail::GramColumns columns(x, std::vector<std::uint32_t>{0, 1, 3});
  const detail::GramMatrix<double> found(x, columns, chosen, costs);
  for (std::size_t row = 0; row < columns.size(); ++row) {
    for (std::size_t column = row; column < columns.size(); ++column)
      CHECK(found.sum[row][column] == Approx(gram(columns.columns()[row], columns.columns()[column])));
  }
}

}  // namespace dscovr::design_matrix_test
