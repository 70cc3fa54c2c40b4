#include "dscovr/io/checkpoint.hpp"

#include "catch.hpp"
#include "dscovr/dscovr.hpp"
#include "io/scratch_folder.hpp"
#include "model/datasets.hpp"

namespace dscovr::checkpoint_test {

using testing::dataset_of;
using testing::ScratchFolder;

Dataset three_classes() { return dataset_of({1, 2, 3, 1}, {{1, 0}, {0, 1}, {-1, -1}, {0.5, 0.25}}); }

TEST_CASE("A checkpoint's checksum is CRC-64/XZ") {
  detail::Crc crc;
  crc.process_bytes("123456789", 9);
  CHECK(crc.checksum() == 0x995DC9BBDF1939FA);
}

TEST_CASE("A resumed training keeps its finished classes and solves the rest") {
  const ScratchFolder folder;
  const Dataset data = three_classes();
  TrainOptions options{.solver = {.tolerance = 1e-9}, .checkpoint = checkpoint_file(folder / "saved")};
  bool first_finished = false;
  options.solver.callback = [&](const Progress& progress) {
    return !std::exchange(first_finished, progress.record.gap <= progress.record.target);
  };
  const Training stopped = train(data, Logistic{}, L2{0.01}, options, Pgd{});
  REQUIRE(stopped.status == Status::stopped);

  options.solver.callback = nullptr;
  const Training resumed = train(data, Logistic{}, L2{0.01}, options);
  CHECK(resumed.converged());
  CHECK(resumed.resumed_from_pass == stopped.runs[0].passes + stopped.runs[1].passes);
  CHECK(resumed.runs[0].history.size() == 1);  // It is checked, and not solved again.
  CHECK(resumed.model.weights[0] == stopped.model.weights[0]);
  CHECK(resumed.primal == Approx(train(data, Logistic{}, L2{0.01}, {.solver = {.tolerance = 1e-9}}).primal));
}

TEST_CASE("A cross-validation that is stopped again and again ends as one that never was") {
  const ScratchFolder folder;
  const Dataset data = generate_text({.rows = 60, .columns = 12, .words_per_row = 4});
  const auto ridge = [](double strength) { return L2{strength}; };
  const ValidationOptions validation{
      .path = {.points = 3, .strongest = 1e3}, .folds = 3, .metric = Metric::log_loss};
  TrainOptions options{.solver = {.tolerance = 1e-10, .intercept = true},
                       .scale_columns = GENERATE(false, true)};
  const auto run = [&] { return cross_validate(data, Logistic{}, ridge, validation, options, Newton{}); };
  const CrossValidation expected = run();

  int checks = 0;
  options.checkpoint = checkpoint_file(folder / "saved");
  options.solver.callback = [&](const Progress& /*progress*/) { return ++checks < 9; };
  int stops = 0;
  CrossValidation found = run();
  for (; (found.interrupted || !found.refit.converged()) && stops < 200; ++stops) {
    checks = 0;
    found = run();
  }
  CHECK(stops > 2);
  REQUIRE(found.path.size() == expected.path.size());
  for (std::size_t at = 0; at < found.path.size(); ++at)
    CHECK(found.path[at].score == Approx(expected.path[at].score).epsilon(1e-4));
  CHECK(found.best == expected.best);
  CHECK(found.refit.primal == Approx(expected.refit.primal));
}

TEST_CASE("A checkpoint is locked while a training runs, and no longer") {
  const ScratchFolder folder;
  const auto run = [&](const Options& solver) {
    return train(three_classes(), Logistic{}, L2{1},
                 {.solver = solver, .checkpoint = checkpoint_file(folder / "saved")});
  };
  const auto run_another = [&](const Progress& /*progress*/) { return run({}).converged(); };
  CHECK_THROWS_WITH(run({.callback = run_another}), Catch::Contains("in use by another run"));
  CHECK(folder.entries() == 0);
  CHECK(run({}).converged());
}

TEST_CASE("A checkpoint knows a loss's parameters and a regularizer's bounds") {
  const ScratchFolder folder;
  const Dataset data = three_classes();
  const TrainOptions options{.checkpoint = checkpoint_file(folder / "saved")};
  REQUIRE(train(data, Huber{1}, Box{-5, 5, L2{1}}, options).converged());
  CHECK_THROWS_WITH(train(data, Huber{2}, Box{-5, 5, L2{1}}, options), Catch::Contains("the loss differs"));
  CHECK_THROWS_WITH(train(data, Huber{1}, Box{-5, 6, L2{1}}, options), Catch::Contains("the regularizer"));
}

/// A user's loss that is quadratic up to a residual of `bend`.
struct LateHuber {
  double bend;
  [[nodiscard]] double derivative(double score, double label) const {
    return std::clamp(score - label, -bend, bend);
  }
  [[nodiscard]] double value(double score, double label) const {
    const double slope = derivative(score, label);
    return slope * (score - label - slope / 2);
  }
  static double smoothness() { return 1; }
};

TEST_CASE("A checkpoint tells apart a user's losses that differ only far from the labels") {
  const ScratchFolder folder;
  const TrainOptions options{.checkpoint = checkpoint_file(folder / "saved")};
  REQUIRE(train(three_classes(), LateHuber{2e3}, L2{1}, options).converged());
  CHECK(train(three_classes(), LateHuber{2e3}, L2{1}, options).resumed_from_pass > 0);
  CHECK_THROWS_WITH(train(three_classes(), LateHuber{5e4}, L2{1}, options),
                    Catch::Contains("the loss differs"));
}

TEST_CASE("Resuming removes what a killed save has left, and nothing else") {
  const ScratchFolder folder;
  const auto save = [&](const char* name) {
    REQUIRE(train(three_classes(), Logistic{}, L2{1}, {.checkpoint = checkpoint_file(folder / name)})
                .converged());
    return folder.read(name).substr(0, 150);
  };
  const std::string own = save("own");
  const std::string other = save("other");
  folder.write(".dscovr-1-1.tmp", own);
  folder.write(".dscovr-2-2.tmp", other);
  folder.write("copy", own);
  save("own");
  CHECK_FALSE(std::filesystem::exists(folder / ".dscovr-1-1.tmp"));
  CHECK(folder.entries() == 4);
}

TEST_CASE("A checkpoint whose sizes overflow is refused despite a right checksum") {
  const ScratchFolder folder;
  const detail::CheckpointHeader header{.fingerprint = {.outputs = ~0ULL}, .entries = 1ULL << 61};
  detail::ChecksummedWriter out(folder / "saved");
  out.write<detail::CheckpointHeader>({&header, 1});
  out.write<std::uint64_t>(std::array<std::uint64_t, sizeof(detail::ExactFingerprint) / 8>{});
  out.commit();
  std::ifstream in(folder / "saved", std::ios::binary);
  CHECK_THROWS_WITH(detail::CheckpointReader(in), Catch::Contains("does not agree with its length"));
}

}  // namespace dscovr::checkpoint_test
