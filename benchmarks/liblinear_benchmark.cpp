// Solve times beside LIBLINEAR, on data that is already in memory. compare.py runs this and makes the table.
//
//   liblinear_benchmark FILE...        prints one line of JSON for each file, loss and strength

#include <linear.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <nlohmann/json.hpp>
#include <span>
#include <string>
#include <vector>

#include "dscovr/dscovr.hpp"
#include "dscovr/io/libsvm.hpp"

namespace {

constexpr double accuracy = 1e-6;

/// The peer's copy of the data. The reader has already left out the empty columns.
class PeerData {
 public:
  explicit PeerData(const dscovr::Dataset& data) : labels_(data.labels) {
    nodes_.reserve(data.features.nonzeros() + data.features.rows());
    for (const dscovr::Row<float>& row : data.features.rows_as<float>()) {
      rows_.push_back(nodes_.data() + nodes_.size());
      for (std::size_t at = 0; at < row.size; ++at)
        nodes_.push_back({static_cast<int>(row.columns[at]) + 1, row.values[at]});
      nodes_.push_back({-1, 0});
    }
    problem_ = {static_cast<int>(rows_.size()), static_cast<int>(data.features.columns()), labels_.data(),
                rows_.data(), -1};
  }

  [[nodiscard]] const problem& get() const { return problem_; }

  template <dscovr::Loss L>
  [[nodiscard]] double objective(const L& loss, double l2, const model& trained) const {
    double sum = 0;
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      double score = 0;
      predict_values(&trained, rows_[row], &score);
      sum += loss.value(score * trained.label[0], labels_[row]);
    }
    return sum / problem_.l + l2 / 2 * Eigen::Map<const Eigen::VectorXd>(trained.w, problem_.n).squaredNorm();
  }

 private:
  std::vector<double> labels_;
  std::vector<feature_node> nodes_;
  std::vector<feature_node*> rows_;
  problem problem_{};
};

struct PeerRun {
  int solver;
  double tolerance;
  double seconds = 0;
  bool accurate = false;
};

/// The loosest tolerance, to within a factor of 1.8, at which the faster of the peer's solvers is accurate.
/// Whichever solver has so far been quicker tightens its tolerance next, so a hopeless one is soon left
/// behind.
template <std::invocable<int, double> Attempt>
PeerRun best_peer_run(const std::vector<int>& solvers, const Attempt& attempt) {
  std::vector<PeerRun> latest;
  latest.reserve(solvers.size());
  for (const int solver : solvers) latest.push_back({solver, 10});
  while (true) {
    PeerRun& next = *std::ranges::min_element(latest, {}, &PeerRun::seconds);
    if (next.accurate || std::isinf(next.seconds)) return next;
    next = attempt(next.solver, next.tolerance / 10);
    if (!next.accurate && next.tolerance < 1e-10) next.seconds = HUGE_VAL;
    for (double factor = std::sqrt(10); next.accurate && factor > 1.5; factor = std::sqrt(factor)) {
      if (const PeerRun looser = attempt(next.solver, next.tolerance * factor); looser.accurate)
        next = looser;
    }
  }
}

template <dscovr::Loss L>
nlohmann::json compare(const dscovr::Dataset& data, const PeerData& peer_data, const L& loss, double l2,
                       const std::vector<int>& solvers) {
  const dscovr::Problem ours(data.features, data.labels, loss, dscovr::L2{l2});
  const double optimum = dscovr::solve(ours, {.tolerance = accuracy / 100}).primal;
  const auto attempt = [&](int solver, double tolerance) {
    parameter settings{};
    settings.solver_type = solver;
    settings.eps = tolerance;
    settings.C = 1 / (l2 * peer_data.get().l);
    std::srand(1);
    const dscovr::detail::Stopwatch watch;
    model* trained = train(&peer_data.get(), &settings);
    const double seconds = watch.seconds();
    const bool accurate = peer_data.objective(loss, l2, *trained) <= optimum * (1 + accuracy);
    free_and_destroy_model(&trained);
    return PeerRun{solver, tolerance, seconds, accurate};
  };
  PeerRun peer = best_peer_run(solvers, attempt);
  nlohmann::json line{
      {"loss", L::name}, {"l2", l2}, {"peer_solver", peer.solver}, {"peer_tolerance", peer.tolerance}};

  // Each side gets the best of two runs.
  peer.seconds = std::min(peer.seconds, attempt(peer.solver, peer.tolerance).seconds);
  line["peer_seconds"] = peer.seconds;
  for (const std::size_t threads : {1, 2}) {
    nlohmann::json& entry = line["threads"][std::to_string(threads)];
    for (int repeat = 0; repeat < 2; ++repeat) {
      const dscovr::detail::Stopwatch watch;
      const dscovr::Result result = dscovr::solve(ours, {.tolerance = accuracy, .threads = threads});
      const double seconds =
          std::min(watch.seconds(), repeat == 0 ? HUGE_VAL : entry["seconds"].get<double>());
      entry = {{"seconds", seconds},
               {"passes", result.passes},
               {"solver", result.solver},
               {"converged", result.converged()}};
    }
  }
  line["optimum"] = optimum;
  return line;
}

}  // namespace

int main(int argc, char** argv) {
  set_print_string_function([](const char* /*text*/) {});
  for (const char* file : std::span(argv, static_cast<std::size_t>(argc)).subspan(1)) {
    dscovr::Dataset data = dscovr::read_libsvm(file);
    for (double& label : data.labels) label = label > 0 ? 1 : -1;
    const PeerData peer_data(data);
    for (const double l2 : {1e-4, 1e-6}) {
      for (nlohmann::json line :
           {compare(data, peer_data, dscovr::Logistic{}, l2, {L2R_LR_DUAL, L2R_LR}),
            compare(data, peer_data, dscovr::SquaredHinge{}, l2, {L2R_L2LOSS_SVC_DUAL, L2R_L2LOSS_SVC})}) {
        line["file"] = file;
        std::cout << line << std::endl;
      }
    }
  }
}
