#pragma once

#include <algorithm>
#include <cstddef>

#include "solver/task.hpp"

namespace dscovr::testing {

/// The task with so many more columns, of values up to `size`, each in a group of its own if it has groups.
inline Task padded(Task task, Eigen::Index columns, double size) {
  detail::Random random(7);
  const Eigen::MatrixXd narrow = dense(task.x);
  Eigen::MatrixXd x(narrow.rows(), narrow.cols() + columns);
  x << narrow,
      Eigen::MatrixXd::NullaryExpr(narrow.rows(), columns, [&] { return size * random.symmetric(); }).eval();
  task.x = stored(x);
  for (std::size_t group = task.groups.size(); group > 0 && group < task.x.columns(); ++group)
    task.groups.push_back(1000 + group);
  return task;
}

/// Each row so many times, which leaves the objective as it is.
inline Task repeated(const Task& task, std::size_t times) {
  std::vector<std::size_t> rows = detail::sequence(task.y.size() * times);
  for (std::size_t& row : rows) row %= task.y.size();
  return on_rows(task, rows);
}

}  // namespace dscovr::testing
