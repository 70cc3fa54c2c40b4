#pragma once

#include <cstddef>
#include <optional>

#include "dscovr/data/dataset.hpp"
#include "dscovr/model/train_options.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/problem/penalty.hpp"
#include "dscovr/support/team.hpp"

namespace dscovr::detail {

/// All that decides a training's optimum.
struct Subject {
  const Dataset& data;
  const BlockLoss& loss;
  const Penalty& penalty;
  const TrainOptions& options;
  std::size_t outputs;
};

/// Keeps a training's progress, so that training need know nothing of files. Every call is collective, and
/// the outputs are solved in order.
class Journal {
 public:
  /// Where an earlier run left one output.
  struct Entry {
    Record record;
    State state;
  };

  virtual ~Journal() = default;

  /// Loads what an earlier run has left, or throws if that was for another subject.
  virtual void open(const Subject& subject, Team& team) = 0;
  [[nodiscard]] virtual std::optional<Entry> entry(std::size_t output) const = 0;
  /// Whether it is time to save.
  [[nodiscard]] virtual bool due(Team& team) const = 0;
  virtual void update(std::size_t output, Entry entry) = 0;
  virtual void save(Team& team) = 0;
};

}  // namespace dscovr::detail
