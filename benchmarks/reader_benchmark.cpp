// Speed and peak memory of read_libsvm on the sets that make_benchmarks.py builds.
//
//   DSCOVR_SETS=FOLDER reader_benchmark --benchmark_repetitions=5

#include <benchmark/benchmark.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <optional>

#include "dscovr/io/libsvm.hpp"

namespace {

struct Measurement {
  double seconds = 0;
  double peak_bytes_per_nonzero = 0;
};

Measurement measure(const std::filesystem::path& file, unsigned threads) {
  const auto start = std::chrono::steady_clock::now();
  const dscovr::Dataset data = dscovr::read_libsvm(file, {.threads = threads});
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - start;
  ::rusage usage{};
  ::getrusage(RUSAGE_SELF, &usage);
  const double peak_bytes = 1024 * static_cast<double>(usage.ru_maxrss);
  return {elapsed.count(), peak_bytes / static_cast<double>(data.features.nonzeros())};
}

/// A new process pays for its page faults as a real run does, and has a peak of its own.
std::optional<Measurement> measure_in_new_process(const std::filesystem::path& file, unsigned threads) {
  std::array<int, 2> ends{};
  if (::pipe(ends.data()) != 0) return std::nullopt;
  Measurement result;
  const ::pid_t child = ::fork();
  if (child == 0) {
    try {
      result = measure(file, threads);
      ::_exit(::write(ends[1], &result, sizeof result) < 0 ? 1 : 0);
    } catch (const dscovr::Error& error) {
      std::cerr << error.what() << '\n';
      ::_exit(1);
    }
  }
  ::close(ends[1]);
  const bool received = ::read(ends[0], &result, sizeof result) == sizeof result;
  ::close(ends[0]);
  if (child > 0) ::waitpid(child, nullptr, 0);
  return received ? std::optional(result) : std::nullopt;
}

void read_set(benchmark::State& state, const char* name) {
  const char* const folder = std::getenv("DSCOVR_SETS");
  if (folder == nullptr) return state.SkipWithError("DSCOVR_SETS must name the folder that holds the sets");
  const std::filesystem::path file = std::filesystem::path(folder) / name;
  double peak = 0;
  for ([[maybe_unused]] const auto iteration : state) {
    const auto result = measure_in_new_process(file, static_cast<unsigned>(state.range(0)));
    if (!result) return state.SkipWithError("the set could not be read");
    state.SetIterationTime(result->seconds);
    peak = std::max(peak, result->peak_bytes_per_nonzero);
  }
  const double gigabytes = static_cast<double>(std::filesystem::file_size(file)) / 1e9;
  state.counters["GB"] = {gigabytes, benchmark::Counter::kIsIterationInvariantRate};
  state.counters["peak_bytes_per_nonzero"] = peak;
}

void on_one_and_two_threads(benchmark::internal::Benchmark* benchmark) {
  benchmark->ArgName("threads")->Arg(1)->Arg(2)->Iterations(1)->UseManualTime()->Unit(
      benchmark::kMillisecond);
}

BENCHMARK_CAPTURE(read_set, dictionary, "dictionary.svm")->Apply(on_one_and_two_threads);
BENCHMARK_CAPTURE(read_set, spam, "spam.svm")->Apply(on_one_and_two_threads);
BENCHMARK_CAPTURE(read_set, fashion, "fashion.svm")->Apply(on_one_and_two_threads);

}  // namespace
