#pragma once

#include <array>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <functional>
#include <memory>
#include <string>
#include <variant>
#include <vector>

#include "catch.hpp"
#include "prerequisites.hpp"
#include "solver/fit.hpp"
#include "solver/real_sets.hpp"
#include "solver/reference.hpp"

namespace dscovr::testing {

inline constexpr std::array variants{"svrg", "saga", "accel-svrg", "accel-saga"};
inline constexpr std::array smooth_losses{"logistic", "smoothed-hinge", "squared-hinge",
                                          "squared",  "huber",          "pseudo-huber"};

using AnyTransport = std::variant<Sequential, Threads, Simulated>;

/// Sequential, Threads and a small simulated cluster, by turns.
inline AnyTransport transport_number(std::size_t number) {
  if (number % 3 == 0) return Sequential{};
  if (number % 3 == 1) return Threads{};
  return Simulated{.workers = 4, .servers = 2, .jitter = 0.5, .seed = number};
}

inline std::string name_of(const AnyTransport& transport) {
  return std::array{"sequential", "threads", "simulated"}[transport.index()];
}

/// `Threads` takes two threads unless the options say otherwise.
inline Result fit(const Task& task, const detail::AnyMethod& method, const Options& options = {},
                  const AnyTransport& transport = {}) {
  const Workload workload{task.x.nonzeros(), options.threads.value_or(2)};
  return fit_on(*std::visit([&](const auto& chosen) { return chosen.connect(workload); }, transport), task,
                method, options);
}

inline Result fit(const Task& task, std::string_view method, const Options& options = {},
                  const AnyTransport& transport = {}) {
  return fit(task, named({.name = std::string(method)}), options, transport);
}

inline std::string summary(const Result& result) {
  return detail::text(result.solver, " is ", to_string(result.status), " after ", result.passes,
                      " passes, with gap ", result.gap, " at ", result.primal);
}

/// The result's objective is that of its weights, and its bounds enclose the optimum, known to within
/// `slack`.
inline void check_certificate(const Task& task, const Result& result, double optimum, double slack = 1e-9) {
  INFO(summary(result));
  CHECK(result.primal == Approx(objective_at(task, result.weights, result.intercept)).epsilon(1e-9));
  CHECK(result.primal >= optimum * (1 - slack));
  CHECK(result.dual <= optimum * (1 + slack));
  CHECK(result.gap * result.primal >= result.primal - optimum * (1 + slack));
}

inline void check_solved(const Task& task, const Result& result, double optimum, double tolerance,
                         double slack = 1e-9) {
  check_certificate(task, result, optimum, slack);
  INFO(summary(result));
  CHECK((result.converged() && result.primal * (1 - tolerance) <= optimum * (1 + slack)));
}

inline std::uint64_t from_environment(const char* name, std::uint64_t otherwise) {
  const char* const given = std::getenv(name);
  return given != nullptr ? std::strtoull(given, nullptr, 10) : otherwise;
}

inline void check_error(const std::string& expected, const std::function<void()>& action) {
  std::string message = "nothing was thrown";
  try {
    action();
  } catch (const Error& error) {
    message = error.what();
  }
  CHECK_THAT(message, Catch::Contains(expected));
}

/// A row of optima.tsv.
struct KnownOptimum {
  std::string set;
  Task task;
  double value;

  /// The table's own error, and that of holding the values as floats.
  static constexpr double slack = 1e-7;

  [[nodiscard]] std::string name() const {
    return detail::text(set, ' ', task.loss, " l2 ", task.l2, " l1 ", task.l1,
                        task.intercept ? " intercept" : "");
  }
  [[nodiscard]] bool is_plain() const {
    return (task.loss == "logistic" || task.loss == "squared") && task.l1 == 0 && !task.intercept;
  }
};

/// Those of the sets in the data folder, if there is one. For tests tagged [data].
inline std::vector<KnownOptimum> known_optima() {
  const auto folder = data_folder({"optima.tsv", "sets"});
  if (!folder) return {};
  std::ifstream table(*folder / "optima.tsv");
  std::string set;
  std::string loss;
  std::string intercept;
  std::getline(table, set);
  std::vector<KnownOptimum> optima;
  for (double l2 = 0, l1 = 0, value = 0; table >> set >> loss >> l2 >> l1 >> intercept >> value;) {
    if (!std::filesystem::exists(*folder / "sets" / set)) continue;
    optima.push_back({set, read_task(*folder / "sets" / set, loss, l2), value});
    optima.back().task.x.mark_rounded(0);  // The tests recompute objectives from the floats.
    optima.back().task.l1 = l1;
    optima.back().task.intercept = intercept == "yes";
  }
  REQUIRE(!optima.empty());
  return optima;
}

}  // namespace dscovr::testing
