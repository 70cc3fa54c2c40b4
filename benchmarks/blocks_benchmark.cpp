// What a pass of DSCOVR costs on each grid, on one thread: generated text, or the LIBSVM file in DSCOVR_FILE.
//
//   DSCOVR_FILE=data.svm blocks_benchmark --benchmark_filter='saga/float'

#include <benchmark/benchmark.h>
#include <malloc.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <cstdlib>
#include <fstream>
#include <vector>

#include "dscovr/data/generate.hpp"
#include "dscovr/io/libsvm.hpp"
#include "dscovr/loss/logistic.hpp"
#include "dscovr/methods/dscovr.hpp"
#include "dscovr/regularizer/elastic_net.hpp"
#include "dscovr/solver/solver.hpp"

namespace {

using namespace dscovr;

constexpr double passes = 20;

Matrix in_doubles(const Matrix& floats) {
  detail::MatrixBuilder<double> builder(floats.nonzeros());
  for (const Row<float>& row : floats.rows_as<float>()) {
    for (std::size_t at = 0; at < row.size; ++at) builder.add(row.columns[at], row.values[at]);
    builder.end_row();
  }
  return std::move(builder).finish(floats.columns());
}

/// The first row's class against the rest.
Dataset load(Precision precision) {
  const char* const file = std::getenv("DSCOVR_FILE");
  Dataset data = file != nullptr ? read_libsvm(file, {.precision = precision})
                                 : generate_text({.rows = 50'000, .columns = 50'000, .words_per_row = 100});
  if (precision == Precision::float64 && data.features.holds_floats())
    data.features = in_doubles(data.features);
  const double first = data.labels.empty() ? 0 : data.labels.front();
  for (double& label : data.labels) label = label == first ? 1 : -1;
  return data;
}

/// The heap's size would also count what the blocks have reserved but never touch.
double resident_bytes() {
  double mapped_pages = 0;
  double resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * static_cast<double>(::sysconf(_SC_PAGESIZE));
}

/// The time is that of one pass, averaged over a short run with its checks.
template <VarianceReduction Variance, Precision precision>
void time_pass(benchmark::State& state) try {
  static const Dataset data = load(precision);
  const Solver solver(Logistic{}, L2{1e-6}, Dscovr<Uniform, Accelerated<Variance>>{}, Sequential{});
  ::malloc_trim(0);  // Otherwise this run would get the pages that the last has freed.
  const double before = resident_bytes();
  double most = before;
  Options options{.tolerance = 0, .max_passes = passes};
  options.blocks = {static_cast<std::size_t>(state.range(0)), static_cast<std::size_t>(state.range(1))};
  options.callback = [&](const Progress& /*progress*/) {
    most = std::max(most, resident_bytes());
    return true;
  };
  for ([[maybe_unused]] const auto iteration : state) {
    const Result result = solver.solve(data.features, data.labels, options);
    const Record& first = result.history.front();
    const double seconds = (result.seconds - first.seconds) / (result.passes - first.passes);
    state.SetIterationTime(seconds);
    state.counters["set_up_seconds"] = first.seconds;
    state.counters["nonzeros_per_second"] = static_cast<double>(data.features.nonzeros()) / seconds;
  }
  state.counters["resident_bytes"] = most - before;
} catch (const Error& error) {
  state.SkipWithError(error.what());
}

void over_grids(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgNames({"m", "n"})->ArgsProduct({{4, 16, 64, 256}, {4, 16, 64, 256}});
  benchmark->Iterations(1)->UseManualTime()->Unit(benchmark::kMillisecond);
}

BENCHMARK(time_pass<Saga, Precision::float32>)->Name("saga/float")->Apply(over_grids);
BENCHMARK(time_pass<Saga, Precision::float64>)->Name("saga/double")->Apply(over_grids);
BENCHMARK(time_pass<Svrg, Precision::float32>)->Name("svrg/float")->Apply(over_grids);
BENCHMARK(time_pass<Svrg, Precision::float64>)->Name("svrg/double")->Apply(over_grids);

}  // namespace
