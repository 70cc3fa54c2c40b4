#include "dscovr/dscovr.hpp"
#include "dscovr/methods/async_sdca/pacer.hpp"
#include "roles/shuffling_network.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::async_sdca_test {

using namespace testing;
using detail::SyncHeader;

/// Rows like those of a click log: a few columns are in most rows, and most columns in one.
Task skewed(const std::string& loss, Eigen::Index rows, Eigen::Index columns = 80) {
  Task task = generated(loss, {.rows = rows, .columns = columns, .fill = 0.05});
  Eigen::MatrixXd x = dense(task.x) / 2;
  for (Eigen::Index row = 0; row < rows; ++row) x(row, row % 2) = x(row, 2 + row % 3) = 0.5;
  task.x = stored(x);
  task.l2 = 2 / static_cast<double>(rows);
  return task;
}

TEST_CASE("async-sdca converges under any order of delivery") {
  for (std::uint64_t seed = 0; seed < 24; ++seed) {
    Task task = sorted_by_label(skewed(smooth_losses.at(seed % smooth_losses.size()), 60, 30));
    task.intercept = seed % 4 >= 2;
    task.l1 = seed % 5 < 2 ? 0.005 : 0;
    for (std::size_t row = 0; row < 60 && seed % 7 < 2; ++row)
      task.row_weights.push_back(static_cast<double>(row % 4));
    ShufflingNetwork network(1 + seed % 9, 1, seed);
    INFO(detail::text("seed ", seed));
    const Result result = fit_on(network, task, named({"async-sdca"}),
                                 {.tolerance = 1e-8, .max_passes = 5000, .servers = 1 + seed % 3});
    check_solved(task, result, reference_optimum(task).value, 1e-8);
  }
}

TEST_CASE("async-sdca takes a kink, the lasso and bounds") {
  const Simulated cluster{.workers = 5, .servers = 2};
  // Two equal rows with opposite labels cost 1 wherever their score lies within the margins.
  const Task hinge{.x = stored(Eigen::MatrixXd{{1, 0}, {1, 0}, {0, 2}, {0, 2}}),
                   .y = {1, -1, 1, 1},
                   .loss = "hinge",
                   .l2 = 0.5};
  check_solved(hinge, fit(hinge, "async-sdca", {.tolerance = 1e-8}, cluster), 0.5 + 0.25 * 0.25, 1e-8);
  Task lasso = skewed("squared", 60, 20);
  Task boxed = lasso;
  lasso.l2 = 0;
  lasso.l1 = 0.01;
  boxed.lower = 0;
  for (const Task& task : {lasso, boxed})
    check_solved(task, fit(task, "async-sdca", {.tolerance = 1e-7}, cluster), reference_optimum(task).value,
                 1e-7);
  boxed.groups = detail::sequence(20);
  check_error("use sdca", [&] { return fit(boxed, "async-sdca"); });
}

TEST_CASE("the passes of async-sdca do not grow with the workers, as those of sdca do") {
  const Task task = skewed("logistic", 3000);
  const double optimum = reference_optimum(task).value;
  const auto passes = [&](const char* method, std::size_t workers) {
    const Result result = fit(task, method, {.tolerance = 1e-6}, Simulated{.workers = workers, .servers = 3});
    check_solved(task, result, optimum, 1e-6);
    return result.passes;
  };
  const double on_few = passes("async-sdca", 8);
  const double on_many = passes("async-sdca", 64);
  CHECK(on_many <= 1.5 * on_few);
  CHECK(2 * on_many < passes("sdca", 64));
}

/// Each row has columns of its own. They are orthonormal, so with labels of 1 each score is 1/2.
Task orthonormal_rows(std::uint32_t rows, std::uint32_t words) {
  detail::MatrixBuilder<double> builder(0);
  for (std::uint32_t column = 0; column < rows * words; ++column) {
    builder.add(column, 1 / std::sqrt(words));
    if ((column + 1) % words == 0) builder.end_row();
  }
  return {.x = std::move(builder).finish(std::size_t{rows} * words),
          .y = std::vector<double>(rows, 1),
          .loss = "squared",
          .l2 = 1.0 / rows};
}

TEST_CASE("one worker's columns never travel") {
  const Task task = orthonormal_rows(64, 256);
  const Result result = fit(task, "async-sdca", {.tolerance = 1e-8}, Simulated{.workers = 8});
  check_solved(task, result, 0.25, 1e-8);
  CHECK(result.traffic.vectors_async == 0);
}

TEST_CASE("a slow worker falls behind by a bounded lead, and holds nobody up before that") {
  std::vector<Message> out;
  const detail::SyncDirectory directory{.workers = {{Role::worker, 0}, {Role::worker, 1}, {Role::worker, 2}}};
  const auto granted = [&](std::size_t at) { return detail::fields_of<SyncHeader>(out.at(at)).syncs; };
  detail::Pacer pacer(directory, {0.5, 0, 0.5});
  pacer.open({.mean = 100, .most = 1000, .lead = 10}, out);
  REQUIRE(out.size() == 2);
  CHECK((out[1].header.to.rank == 2 && granted(1) == 10));
  out.clear();
  pacer.receive({.kind = SyncHeader::Kind::idle, .worker = 2, .syncs = 10}, out);
  CHECK(out.empty());
  pacer.receive({.kind = SyncHeader::Kind::progress, .worker = 0, .syncs = 3}, out);
  REQUIRE(out.size() == 2);
  CHECK((granted(0) == 13 && granted(1) == 13));

  const Task task = sorted_by_label(skewed("logistic", 400));
  const Simulated cluster{
      .workers = 4, .servers = 2, .latency = 1e-7, .work_per_second = 1e6, .speeds = {0.05}};
  check_solved(task,
               fit(task, "async-sdca", {.tolerance = 1e-8, .max_passes = 500, .shuffle = false}, cluster),
               reference_optimum(task).value, 1e-8);
}

/// In one stage, it turns the servers' answers round and magnifies them, as a swing would.
class SwingingNetwork final : public Network, Roles {
 public:
  explicit SwingingNetwork(float factor) : factor_(factor) {}

  [[nodiscard]] std::size_t rank() const override { return 0; }
  [[nodiscard]] std::size_t ranks() const override { return 1; }
  [[nodiscard]] std::size_t workers() const override { return inner_.workers(); }
  [[nodiscard]] std::size_t threads() const override { return 1; }
  [[nodiscard]] double seconds() const override { return 0; }
  void sum(std::span<double> /*values*/) override {}
  void broadcast(std::span<std::byte> /*bytes*/, std::size_t /*root*/) override {}
  void each_worker(const Job& job) override { inner_.each_worker(job); }
  void exchange(Roles& roles) override {
    roles_ = &roles;
    ++stage_;
    inner_.exchange(*this);
  }

 private:
  std::vector<Message> open() override { return roles_->open(); }
  double deliver(Message message, std::vector<Message>& answers) override {
    if (stage_ == 5 && detail::fields_of<SyncHeader>(message).kind == SyncHeader::Kind::weights) {
      for (float& weight : detail::items_in<float>(message.payload)) weight *= factor_;
    }
    return roles_->deliver(std::move(message), answers);
  }

  float factor_;
  ShufflingNetwork inner_{4, 1, 1};
  Roles* roles_ = nullptr;
  int stage_ = 0;
};

TEST_CASE("async-sdca backs off from a swing to its best point, and converges") {
  Task task = skewed("squared", 200);
  task.x = stored(dense(task.x), Storage::sparse_float);
  for (const float factor : {-30.0F, std::numeric_limits<float>::infinity()}) {
    SwingingNetwork network(factor);
    const Result result =
        fit_on(network, task, named({"async-sdca"}), {.tolerance = 1e-8, .max_passes = 200});
    check_solved(task, result, ridge_optimum(task).value, 1e-8);
    CHECK_THAT(result.notes.back(), Catch::Contains("back off"));
  }
}

TEST_CASE("async-sdca runs on threads", "[threads]") {
  Task task = skewed("logistic", 300);
  task.intercept = true;
  check_solved(task, fit(task, "async-sdca", {.tolerance = 1e-8, .threads = 3, .servers = 2}, Threads{}),
               reference_optimum(task).value, 1e-8);
}

}  // namespace dscovr::async_sdca_test
