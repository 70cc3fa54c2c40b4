#pragma once

#include <fast_float/fast_float.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "dscovr/io/formats/document.hpp"
#include "dscovr/model/model.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail {

struct LiblinearSolver {
  enum class Kind { one_against_rest, crammer_singer, regression, one_class };
  std::string_view name;
  std::string_view loss;
  Kind kind;

  /// Two of LIBLINEAR's solvers have losses that the library cannot train, though it predicts with them.
  static std::optional<LiblinearSolver> find(std::string_view solver) {
    if (solver == "MCSVM_CS") return LiblinearSolver{solver, "crammer-singer", Kind::crammer_singer};
    if (solver == "ONECLASS_SVM") return LiblinearSolver{solver, "one-class", Kind::one_class};
    const ListedLoss* const listed = loss_of_liblinear_solver(solver);
    if (listed == nullptr) return std::nullopt;
    return LiblinearSolver{solver, listed->traits.name,
                           listed->traits.classification ? Kind::one_against_rest : Kind::regression};
  }
};

/// Parses a LIBLINEAR model: a header of keywords up to "w", then a line of weights for each feature.
class LiblinearReader {
 public:
  explicit LiblinearReader(std::string_view contents)
      : contents_(contents), rest_(document_start(contents)) {}

  Model read() && {
    read_header();
    order_classes();
    read_weights();
    // Without this, a file cut within its last number would pass with a wrong weight.
    require(!rest_.empty(), "it does not end with a line break, so it may be cut short");
    require(document_start(rest_).empty(), "it has more weights than its header announces");
    return std::move(model_);
  }

 private:
  using Kind = LiblinearSolver::Kind;

  std::string_view word(const char* expected) {
    constexpr auto is_blank = [](char c) { return c == ' ' || c == '\n' || c == '\r' || c == '\t'; };
    const auto start = std::ranges::find_if_not(rest_, is_blank);
    const auto end = std::find_if(start, rest_.end(), is_blank);
    require(start != end, "it is cut short: ", expected, " is missing");
    rest_ = {end, rest_.end()};
    return {start, end};
  }

  [[noreturn]] void reject(std::string_view found, const char* expected) const {
    const auto line = 1 + std::ranges::count(contents_.substr(0, contents_.size() - rest_.size()), '\n');
    fail("line ", line, " has ", excerpt(found), " in place of ", expected);
  }

  double number(const char* expected) {
    const std::string_view found = word(expected);
    double value = 0;
    const auto [end, error] = fast_float::from_chars(found.data(), found.data() + found.size(), value);
    if (error != std::errc{} || end != found.data() + found.size() || !std::isfinite(value))
      reject(found, expected);
    return value;
  }

  std::size_t count(const char* expected, std::size_t limit) {
    const double value = number(expected);
    require(value >= 0 && value == std::trunc(value), expected, " must be a whole number, not ", value);
    require(value <= static_cast<double>(limit), expected, " is past the limit of ", limit);
    return static_cast<std::size_t>(value);
  }

  void read_header() {
    for (std::string_view key; (key = word("the line 'w'")) != "w";) read_header_line(key);
    require(solver_ && classes_ && features_ && bias_,
            "its header lacks solver_type, nr_class, nr_feature or bias");
    model_.loss = solver_->loss;
    model_.link = implied_link(model_.loss);
    model_.columns.index_base = 1;
    if (features_ > 0U) model_.columns.last_index = features_;
  }

  void read_header_line(std::string_view key) {
    if (key == "solver_type") {
      const std::string_view name = word("a solver type");
      solver_ = LiblinearSolver::find(name);
      if (!solver_) reject(name, "a known solver type");
    } else if (key == "nr_class") {
      classes_ = count("the number of classes", max_classes);
    } else if (key == "label") {
      require(classes_.has_value(), "its labels come before nr_class");
      listed_labels_.resize(*classes_);
      for (double& label : listed_labels_) label = number("a label");
    } else if (key == "nr_feature") {
      features_ = count("the number of features", INT32_MAX);
    } else if (key == "bias") {
      bias_ = number("the bias");
    } else if (key == "rho") {
      rho_ = number("rho");
    } else {
      reject(key, "a header keyword");
    }
  }

  // LIBLINEAR lists labels as it met them. With two, its score speaks for the first, and a tie goes to the
  // second; with more, a tie goes to the earliest.
  void order_classes() {
    require(*classes_ > 0, "it has no classes");
    if (solver_->kind == Kind::regression || solver_->kind == Kind::one_class) {
      require(*classes_ == 2, "nr_class must be 2 for ", solver_->name);
    }
    if (solver_->kind == Kind::regression) return;
    if (solver_->kind == Kind::one_class) listed_labels_ = {1, -1};
    require(listed_labels_.size() == *classes_, "it does not list its ", *classes_, " labels");

    model_.labels = listed_labels_;
    std::ranges::sort(model_.labels);
    require(std::ranges::adjacent_find(model_.labels) == model_.labels.end(), "it lists a label twice");
    std::vector<std::size_t> order;
    order.reserve(*classes_);
    for (const double label : listed_labels_) {
      order.push_back(std::ranges::lower_bound(model_.labels, label) - model_.labels.begin());
    }
    if (order.size() == 2) {
      sign_ = order[0] == 1 ? 1 : -1;
      std::ranges::reverse(order);
    } else {
      listed_outputs_ = order;
    }
    if (!std::ranges::is_sorted(order)) model_.tie_order = std::move(order);
  }

  /// Reads one feature's weights into the order of our outputs.
  void read_feature(std::vector<double>& weights) {
    for (const std::size_t output : listed_outputs_) weights[output] = sign_ * number("a weight");
    // Crammer and Singer's method stores both of two classes, yet LIBLINEAR predicts from the first alone.
    if (solver_->kind == Kind::crammer_singer && *classes_ == 2) number("a weight");
  }

  void read_weights() {
    std::vector<double> feature(model_.outputs());
    model_.weights.resize(model_.outputs());
    for (std::uint64_t index = 1; index <= *features_; ++index) {
      read_feature(feature);
      if (std::ranges::all_of(feature, [](double weight) { return weight == 0; })) continue;
      model_.indices.push_back(index);
      for (std::size_t k = 0; k < feature.size(); ++k) model_.weights[k].push_back(feature[k]);
    }

    // The bias is the constant value of one more feature.
    model_.intercepts.assign(model_.outputs(), 0.0);
    if (*bias_ >= 0) read_feature(model_.intercepts);
    for (double& intercept : model_.intercepts) intercept = intercept * std::max(*bias_, 0.0) - rho_;
  }

  std::string_view contents_;
  std::string_view rest_;
  std::optional<LiblinearSolver> solver_;
  std::optional<std::size_t> classes_;
  std::optional<std::size_t> features_;
  std::optional<double> bias_;
  double rho_ = 0;
  std::vector<double> listed_labels_;
  std::vector<std::size_t> listed_outputs_{0};
  double sign_ = 1;
  Model model_;
};

}  // namespace dscovr::detail
