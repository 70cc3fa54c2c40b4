#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>
#include "dscovr/model/session.hpp"
#include "launch.hpp"

// The library's losses and methods by name. They are slow to compile, so only methods.cpp chooses among them.
namespace dscovr::cli {

struct MethodArguments {
  std::string solver = "auto";
  std::string sampling = "uniform";
  std::string dual_step;  ///< Empty for the one that suits the loss.
  bool working_sets = false;
  std::optional<TheoryBound> theory_steps;
  bool strongly_convex = false;
  std::optional<double> admm_penalty;
  std::optional<std::array<double, 2>> paper_steps;  ///< eta_p and eta_d
};

inline std::vector<std::string> known_losses() { return {NamedLoss::names.begin(), NamedLoss::names.end()}; }
inline std::vector<std::string> known_solvers() {
  return {NamedMethod::names.begin(), NamedMethod::names.end()};
}
inline bool is_dscovr(const std::string& solver) { return NamedMethod{solver}.is_dscovr(); }

NamedLoss named_loss(const std::string& name, std::optional<double> parameter);
Session make_session(const Dataset& data, const NamedLoss& loss, const TrainOptions& options,
                     const MethodArguments& arguments, const Job& job);

}  // namespace dscovr::cli
