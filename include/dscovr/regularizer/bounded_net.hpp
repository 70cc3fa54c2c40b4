#pragma once

#include <cstdint>
#include <map>
#include <utility>

#include "dscovr/regularizer/box.hpp"

namespace dscovr::detail {

/// An elastic net under which some columns have bounds of their own.
class BoundedNet {
 public:
  BoundedNet(ElasticNet net, std::map<std::uint64_t, Bounds> bounds)
      : net_(net), bounds_(std::move(bounds)) {}

  [[nodiscard]] const std::map<std::uint64_t, Bounds>& listed() const { return bounds_; }
  [[nodiscard]] Bounds bounds_of(std::uint64_t column) const {
    const auto found = bounds_.find(column);
    return found == bounds_.end() ? Bounds{} : found->second;
  }

  [[nodiscard]] double strong_convexity() const { return net_.l2(); }
  /// It is the form of the columns that are not listed.
  [[nodiscard]] ElasticNetForm elastic_net_form() const { return net_.elastic_net_form(); }

  [[nodiscard]] double value(double weight, std::uint64_t column) const { return box(column).value(weight); }
  [[nodiscard]] double prox(double point, double step, std::uint64_t column) const {
    return box(column).prox(point, step);
  }
  [[nodiscard]] double conjugate(double slope, std::uint64_t column) const {
    return box(column).conjugate(slope);
  }

 private:
  [[nodiscard]] Box box(std::uint64_t column) const { return {bounds_of(column), net_}; }

  ElasticNet net_;
  std::map<std::uint64_t, Bounds> bounds_;
};

}  // namespace dscovr::detail
