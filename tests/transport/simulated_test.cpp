#include "dscovr/dscovr.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::simulated_test {

using namespace testing;

constexpr std::size_t header_bytes = detail::header_bytes<std::size_t>;

/// One message goes to a server, a worker, the server and the scheduler. It carries 80 bytes to the worker
/// and back, and takes 50 units of work at each stop at the server, and 400 at the worker.
class OneVisit final : public Roles {
 public:
  std::vector<Message> open() override { return {detail::make_message({Role::server}, std::size_t{0})}; }

  double deliver(Message message, std::vector<Message>& answers) override {
    constexpr std::array route{Role::server, Role::worker, Role::server, Role::scheduler};
    const std::size_t next = detail::fields_of<std::size_t>(message) + 1;
    if (next == route.size()) {
      answers.push_back(detail::last_message(message.header.to));
      return 0;
    }
    answers.push_back(
        detail::make_message({route.at(next)}, next, std::vector<std::byte>(next < 3 ? 80 : 0)));
    return message.header.to.role == Role::worker ? 400 : 50;
  }
};

Simulated round_numbers() {
  return {.workers = 4,
          .latency = 1,
          .bandwidth = 1000,
          .work_per_second = 100,
          .message_seconds = 0.25,
          .speeds = {0.5}};
}

TEST_CASE("a visit takes its latencies, its bytes and its work") {
  Simulated cluster = round_numbers();
  cluster.workers = 1;
  const auto network = cluster.connect({});
  OneVisit visit;
  network->exchange(visit);
  CHECK(network->seconds() ==
        Approx(4 * 1 + 4 * 0.25 + (4 * header_bytes + 160) / 1000.0 + 2 * 0.5 + 4 / 0.5));
}

TEST_CASE("a server that shares a worker's machine has that worker's speed, and their messages are free") {
  Simulated cluster = round_numbers();
  cluster.workers = 1;
  cluster.shared_machines = true;
  const auto network = cluster.connect({});
  OneVisit visit;
  network->exchange(visit);
  CHECK(network->seconds() ==
        Approx(1 + 0.25 + header_bytes / 1000.0 + (1 + 4) / 0.5));  // The grant travels.
}

TEST_CASE("a sum waits for the slowest worker, and then costs what its trades do") {
  Simulated cluster = round_numbers();
  cluster.shared_machines = true;
  const auto network = cluster.connect({});
  network->each_worker([](std::size_t worker) { return worker == 3 ? 500 : 100; });
  network->each_worker([](std::size_t worker) { return worker == 0 ? 200 : 0; });
  CHECK(network->seconds() == Approx(6));

  std::vector<double> values(1);
  network->sum(values);
  CHECK(network->seconds() == Approx(6 + 1 + 3 * (0.25 + 0.008 + 0.01)));  // Each sends to the other three.

  const double before = network->seconds();
  values.resize(10'000);
  network->sum(values);
  // Each gets its quarter from the other three, adds those up, and sends the sum back.
  CHECK(network->seconds() - before == Approx(2 * (1 + 3 * (0.25 + 20)) + 3 * 25));
}

TEST_CASE("slow spells cost their share of the time") {
  const auto network = Simulated{.workers = 1, .work_per_second = 1, .slow_fraction = 0.25}.connect({});
  network->charge(80);
  CHECK(network->seconds() == Approx(80 / (0.75 + 0.25 / 5)).epsilon(0.02));
}

TEST_CASE("a permanently slow worker does not prevent convergence") {
  const Task task = sorted_by_label(generated("logistic", {.rows = 120, .columns = 16}));
  const double optimum = reference_optimum(task).value;
  const Simulated cluster{
      .workers = 4, .servers = 2, .latency = 1e-6, .work_per_second = 1e6, .speeds = {0.1}};
  for (const char* const variant : variants) {
    const Options options{.blocks = {4, 8}, .tolerance = 1e-8, .max_passes = 5000, .shuffle = false};
    check_solved(task, fit(task, variant, options, cluster), optimum, 1e-8);
  }
}

TEST_CASE("rings take a large cluster past the pace of single grants", "[slow]") {
  const Task task = generated("squared", {.rows = 240, .columns = 180});
  const Simulated cluster{
      .workers = 120, .servers = 120, .latency = 0, .bandwidth = 1e15, .message_seconds = 1};
  const Result result = fit(task, "accel-saga", {.blocks = {120, 180}, .tolerance = 1e-5}, cluster);
  check_solved(task, result, ridge_optimum(task).value, 1e-5);
  // Granted singly, each visit would take a second of the scheduler's time.
  const Record& before = result.history.at(1);
  const double visits = (result.traffic.vectors_async - before.traffic.vectors_async) * 180 / 2;
  CHECK(result.seconds - before.seconds < 0.7 * visits);
}

TEST_CASE("a worker does not wait out the four hops of each visit") {
  const Task task = generated("squared", {.rows = 400, .columns = 80});
  const Simulated cluster{.latency = 1, .bandwidth = 1e15, .message_seconds = 0};
  const Result result = fit(task, "accel-saga", {.blocks = {20, 37}, .tolerance = 1e-8}, cluster);
  check_solved(task, result, ridge_optimum(task).value, 1e-8);
  const double visits_of_worker = result.traffic.vectors_async * 37 / 2 / 20;
  CHECK(result.seconds < 2.5 * visits_of_worker);
}

TEST_CASE("the same seeds give the same simulated times") {
  const auto seconds = [](std::uint64_t seed) {
    const Result result = fit(generated("logistic"), "accel-saga", {},
                              Simulated{.workers = 3, .jitter = 1, .slow_fraction = 0.1, .seed = seed});
    CHECK((result.simulated && result.workers == 3));
    return result.seconds;
  };
  CHECK(seconds(1) == seconds(1));
  CHECK(seconds(1) != seconds(2));
}

TEST_CASE("a faulty cluster is refused") {
  const std::vector<std::pair<const char*, Simulated>> clusters{
      {"workers", {.workers = 0}},        {"servers", {.servers = 0}},
      {"latency", {.latency = -1}},       {"bandwidth", {.bandwidth = 0}},
      {"speed", {.work_per_second = 0}},  {"speed", {.workers = 1, .speeds = {1, 1}}},
      {"speed", {.speeds = {0}}},         {"jitter", {.jitter = std::nan("")}},
      {"fraction", {.slow_fraction = 2}}, {"slowdown", {.slowdown = 0.5}}};
  for (const auto& entry : clusters) check_error(entry.first, [&] { return entry.second.connect({}); });
}

}  // namespace dscovr::simulated_test
