#include "dscovr/dscovr.hpp"
#include "roles/rig.hpp"
#include "roles/shuffling_network.hpp"

namespace dscovr::protocol_test {

using namespace testing;
using Kind = detail::VisitHeader::Kind;
using detail::Random;
using detail::require;
using detail::VisitHeader;

/// Watches the messages that roles send, and notes the visits in the order in which workers made them.
class Auditor final : public Roles {
 public:
  explicit Auditor(Roles& roles) : roles_(roles) {}

  std::vector<Message> open() override {
    std::vector<Message> opening = roles_.open();
    for (const Message& message : opening) note(message);
    return opening;
  }

  double deliver(Message message, std::vector<Message>& answers) override {
    const std::size_t first = answers.size();
    const double work = roles_.deliver(std::move(message), answers);
    for (std::size_t at = first; at < answers.size(); ++at) note(answers[at]);
    return work;
  }

  std::vector<VisitHeader> visits;
  std::size_t most_held = 0;
  double bytes = 0;

 private:
  void note(const Message& message) {
    if (message.is_last()) return require(held_.empty(), "an update is outstanding");
    const auto header = detail::fields_of<VisitHeader>(message);
    bytes += static_cast<double>(message.bytes());
    if (header.kind == Kind::grant) {
      require(std::ranges::count(held_, header.column_block) == 0, "a block is held twice");
      held_.push_back(header.column_block);
      most_held = std::max(most_held, held_.size());
    }
    if (header.kind == Kind::update) visits.push_back(header);
    if (header.kind == Kind::release) require(std::erase(held_, header.column_block) == 1, "a stray release");
  }

  Roles& roles_;
  std::vector<std::uint32_t> held_;
};

/// SAGA's tables U and V as the paper keeps them, but entry by entry of X.
class Tables {
 public:
  Tables(const Task& task, const Rig& rig) : x_(dense(task.x)), scores_(x_), gradients_(x_) {
    const Grid grid = rig.roles.grid();
    for (std::size_t block = 0; block < grid.blocks(); ++block)
      renew(rig, block / grid.column_blocks, block % grid.column_blocks);
  }

  void renew(const Rig& rig, std::size_t i, std::size_t k) {
    const std::vector<double> weights = rig.weights();
    for (std::size_t row = rig.rows(i).begin; row < rig.rows(i).end; ++row) {
      const auto at = static_cast<Eigen::Index>(row);
      for (const std::uint32_t column : rig.columns(k)) {
        scores_(at, column) = x_(at, column) * weights[column];
        gradients_(at, column) = x_(at, column) * rig.point.duals[row] / static_cast<double>(x_.rows());
      }
    }
  }

  [[nodiscard]] double distance_from_averages(const Rig& rig) const {
    double distance = 0;
    Eigen::Index row = 0;
    for (std::size_t i = 0; i < rig.roles.grid().row_blocks; ++i) {
      for (const double average : rig.tables[i]->average)
        distance += std::abs(average - scores_.row(row++).sum());
    }
    for (std::size_t k = 0; k < rig.roles.grid().column_blocks; ++k) {
      const double* average = rig.tables[rig.roles.grid().row_blocks + k]->average.data();
      for (const std::uint32_t column : rig.columns(k))
        distance += std::abs(*average++ - gradients_.col(column).sum());
    }
    return distance;
  }

 private:
  Eigen::MatrixXd x_;
  Eigen::MatrixXd scores_;
  Eigen::MatrixXd gradients_;
};

/// Runs a stage over the network, and then its visits one after another. Returns the most blocks held at
/// once.
std::size_t audit_stage(detail::Run& run, const Task& task, Random& random) {
  const AnyEstimator policy =
      std::array<AnyEstimator, 4>{Saga{}, Saga{}, Svrg{}, FullGradients{}}[random.below(4)];
  const Estimator estimator = description_of(policy);
  const Grid grid{1 + random.below(6), 1 + random.below(10)};
  const Probabilities chances = detail::normalised(Uniform::probabilities({grid, {}}), grid);
  const std::size_t steps = 1 + random.below(estimator.exact ? 5 : 50);
  Rig rig(run, policy, chances, random.bits(), 1 + random.below(3));
  rig.roles.prepare({steps, 1e9, 7,
                     [](const Visit&) {
                       return Steps{0.05, 0.05, 0.1, 0.1};
                     },
                     [](std::uint64_t) { return 0.3; }});
  Auditor auditor(rig.roles);
  run.network.exchange(auditor);
  require(auditor.visits.size() == steps * (estimator.exact ? grid.row_blocks + grid.column_blocks - 1 : 1),
          "visits are missing");
  std::vector<double> weights(rig.point.weights.size());
  const double columns = std::transform_reduce(
      auditor.visits.begin(), auditor.visits.end(), 0.0, std::plus{},
      [&](const VisitHeader& visit) { return static_cast<double>(rig.columns(visit.column_block).size()); });
  const detail::StageCost cost = rig.roles.collect(weights);
  require(cost.columns == columns && cost.bytes == auditor.bytes, "the traffic is miscounted");

  Rig replay(run, policy, chances, 0);
  Tables tables(task, replay);
  for (const VisitHeader& visit : auditor.visits) {
    if (estimator.renewal == 1) tables.renew(replay, visit.row_block, visit.column_block);
    replay.visit(visit);
  }
  require(rig.weights() == replay.weights() && rig.point.duals == replay.point.duals, "an update was lost");
  require(tables.distance_from_averages(rig) < 1e-11, "the tables do not sum to the averages");
  return auditor.most_held;
}

void check_delivery_orders(std::uint64_t first_seed, std::uint64_t end) {
  const Task task = generated("squared", {.rows = 13, .columns = 10});
  std::size_t most_held = 0;
  std::string faults;
  for (std::uint64_t seed = first_seed; seed < end; ++seed) {
    Random random(seed);
    const std::size_t workers = 1 + random.below(5);
    std::unique_ptr<Network> network = std::make_unique<ShufflingNetwork>(workers, 1 + random.below(4), seed);
    if (seed % 3 == 0)
      network =
          Simulated{.workers = workers, .servers = 1 + random.below(3), .jitter = 20, .seed = seed}.connect(
              {});
    const auto audit = [&](detail::Run& run) {
      most_held = std::max(most_held, audit_stage(run, task, random));
    };
    try {
      static_cast<void>(fit_on(*network, task, audit, {.shuffle = false}));
    } catch (const Error& error) {
      faults += detail::text("seed ", seed, ": ", error.what(), '\n');
    }
  }
  CHECK_THAT(faults, Catch::Equals(""));
  CHECK(most_held >= 5);
}

TEST_CASE("any order of delivery equals some sequential order of visits") { check_delivery_orders(0, 300); }

TEST_CASE("so do thousands of orders", "[slow]") { check_delivery_orders(300, 6000); }

TEST_CASE("where workers share column blocks, any order of delivery keeps SAGA's averages exact") {
  const Task task = generated("squared", {.rows = 13, .columns = 10});
  const Probabilities chances = detail::normalised(Uniform::probabilities({{6, 4}, {}}), {6, 4});
  for (std::uint64_t seed = 0; seed < 50; ++seed) {
    ShufflingNetwork network(6, 3, seed);
    const auto audit = [&](detail::Run& run) {
      Rig rig(run, Saga{}, chances, seed, 1 + seed % 3, 3);
      rig.roles.prepare({200, 1e9, 7, [](const Visit&) { return Steps{0.05, 0.05}; }});
      run.network.exchange(rig.roles);
      std::vector<double> weights(rig.point.weights.size());
      CHECK(rig.roles.collect(weights).steps == 200);
      // Once every block has been visited at one point, the averages must be the products there.
      for (std::uint32_t block = 0; block < 24; ++block)
        rig.visit({.moves = false, .row_block = block / 4, .column_block = block % 4});
      CHECK(Tables(task, rig).distance_from_averages(rig) < 1e-11);
    };
    static_cast<void>(fit_on(network, task, audit, {.shuffle = false}));
  }
}

TEST_CASE("every variant converges when messages overtake each other") {
  const Task task = generated("squared");
  for (const char* const variant : variants) {
    ShufflingNetwork network(3, 2, 1);
    const Result result = fit_on(network, task, named({variant}), {.blocks = {6, 10}, .tolerance = 1e-8});
    check_solved(task, result, ridge_optimum(task).value, 1e-8);
  }
}

}  // namespace dscovr::protocol_test
