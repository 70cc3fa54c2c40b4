#include "dscovr/dscovr.hpp"
#include "dscovr/methods/dscovr/scheduler.hpp"
#include "solver/fixtures.hpp"

namespace dscovr::sampling_test {

using namespace testing;

void check_near(const std::vector<double>& found, const std::vector<double>& expected,
                double margin = 1e-15) {
  CHECK_THAT(found, Catch::Matchers::Approx(expected).margin(margin));
}

Probabilities by_importance(const BlockNorms& norms) {
  return detail::normalised(Importance::probabilities(norms), norms.grid);
}

TEST_CASE("importance follows the squared norms of row blocks and column blocks") {
  const Probabilities found = by_importance({{2, 3}, {1, 2, 3, 4, 4, 6}});
  check_near(found.rows, {0.3, 0.7});
  check_near(found.columns, {0.25, 0.3, 0.45});
}

TEST_CASE("importance still visits empty blocks") {
  check_near(by_importance({{1, 2}, {5, 0}}).columns, {2 / 2.1, 0.1 / 2.1});
  check_near(by_importance({{1, 2}, {0, 0}}).columns, {0.5, 0.5});
}

TEST_CASE("a sampler's faulty probabilities are refused") {
  const auto offer = [](const Probabilities& given) {
    return [given] { detail::normalised(given, {1, 2}); };
  };
  check_error("one probability for each", offer({{1}, {1}}));
  for (const double faulty : {0.0, -1.0, detail::infinity, std::nan("")})
    check_error("positive and finite", offer({{1}, {3, faulty}}));
}

TEST_CASE("the scheduler draws rows and columns independently, as often as their probabilities say") {
  const detail::Placement placement({{10, 1}}, 2, {});
  detail::Scheduler scheduler(placement, {1, 1, 1}, {{0.25, 0.75}, {0.5, 0.1, 0.4}}, {}, detail::Random(1));
  constexpr std::uint64_t draws = 40'000;
  std::vector<double> frequencies(6);
  std::vector<Message> grants;
  scheduler.open({draws, 1, 1, [](const Visit&) { return Steps{}; }}, grants);
  while (!grants[0].is_last()) {
    auto grant = detail::fields_of<detail::VisitHeader>(grants[0]);
    frequencies[3 * grant.row_block + grant.column_block] += 1.0 / draws;
    grants.clear();
    grant.kind = detail::VisitHeader::Kind::release;
    scheduler.receive(grant, grants);
  }
  check_near(frequencies, {0.125, 0.025, 0.1, 0.375, 0.075, 0.3}, 0.01);  // four standard deviations
}

/// It wants the first half of the row blocks eight times as often as the others.
struct FirstHalf {
  static Probabilities probabilities(const BlockNorms& norms) {
    Probabilities wanted = Uniform::probabilities(norms);
    std::fill_n(wanted.rows.begin(), wanted.rows.size() / 2, 8);
    return wanted;
  }
};

TEST_CASE("workers honour a sampler's preference among rows, and the result has the real frequencies") {
  const Task task = generated("squared", {.rows = 400, .columns = 80});
  for (const std::size_t row_blocks : {20, 40}) {
    const Result result = fit(task, detail::erase(Dscovr<FirstHalf>{}),
                              {.blocks = {row_blocks, 37}, .tolerance = 1e-8}, Simulated{});
    check_solved(task, result, ridge_optimum(task).value, 1e-8);
    REQUIRE((result.row_frequencies.size() == row_blocks && result.column_frequencies.size() == 37));
    CHECK(detail::sum_of(detail::view(result.row_frequencies).first(row_blocks / 2)) ==
          Approx(8.0 / 9).margin(0.01));
    CHECK(detail::sum_of(result.column_frequencies) == Approx(1));
  }
}

TEST_CASE("a slow worker's rows are drawn less often, and the frequencies say so") {
  const Task task = generated("squared", {.rows = 400, .columns = 80});
  const Simulated cluster{.workers = 2, .latency = 0, .message_seconds = 0, .speeds = {0.5}};
  const Result result = fit(task, "accel-saga", {.blocks = {2, 16}}, cluster);
  CHECK(result.row_frequencies.at(0) == Approx(1.0 / 3).margin(0.06));
}

}  // namespace dscovr::sampling_test
