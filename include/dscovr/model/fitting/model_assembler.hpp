#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "dscovr/model/fitting/assembly.hpp"
#include "dscovr/model/fitting/sample.hpp"
#include "dscovr/model/fitting/targets.hpp"
#include "dscovr/problem/block_loss.hpp"
#include "dscovr/support/out_of_memory.hpp"

namespace dscovr::detail {

/// Makes models in the user's units of what the solves on one data set find.
class ModelAssembler {
 public:
  /// The arguments must outlive the assembler.
  ModelAssembler(const Dataset& data, const BlockLoss& loss, const Targets& targets,
                 const TrainOptions& options, Team& team)
      : indices_(data.indices),
        preprocessing_(data.preprocessing.get()),
        loss_(loss),
        targets_(targets),
        options_(options),
        team_(team) {}

  /// The model without its weights.
  [[nodiscard]] Model outline() const {
    Model model{.loss = loss_.name,
                .labels = targets_.classes(),
                .normalize_rows = options_.normalize_rows,
                .link = loss_.link,
                .joint_outputs = loss_.is_joint() ? loss_.scores : 0,
                .loss_parameter = loss_.parameter,
                .has_offsets = targets_.has_offsets(),
                .multilabel = targets_.is_multilabel()};
    if (preprocessing_ != nullptr) preprocessing_->describe(model);
    return model;
  }

  /// Makes a model of one run for each solve. It is collective.
  [[nodiscard]] Training assemble(std::vector<Result> runs, const Sample& sample,
                                  const Penalty& penalty) const {
    Training training = assemble_encoded(std::move(runs), sample, penalty);
    to_user_units(training.model, sample);
    return training;
  }

  /// The same, but a table's model keeps the weights of its encoded columns, and gets no names.
  [[nodiscard]] Training assemble_encoded(std::vector<Result> runs, const Sample& sample,
                                          const Penalty& penalty) const {
    const std::size_t weights = targets_.outputs() * indices_.size();
    const auto activity = [&] {
      return text("making a model of ", weights, " weights, which take ",
                  bytes_text(static_cast<double>(weights) * sizeof(double)));
    };
    return explaining_memory(activity, "use fewer classes or columns", [&] {
      Training training = assemble_training(outline(), std::move(runs), indices_, sample.column_scales);
      if (options_.own_columns && team_.ranks() > 1) {
        training.nonzeros_elsewhere = count_all_nonzeros(training.model, team_) - training.nonzeros();
        training.model.columns = layout_of(indices_, team_);
      }
      training.model.provenance = provenance_of(training, penalty, options_, targets_.counted_rows());
      return training;
    });
  }

  /// The model of a solve that is under way. It is not collective, since only some ranks may ask for it.
  [[nodiscard]] Model snapshot(State state, const Sample& sample) const {
    Model model = outline();
    if (targets_.solves() > 1) {  // The solve is of one class against the rest.
      model.labels = {-1, 1};
      model.class_names.clear();
      model.multilabel = false;
    }
    std::vector<Result> runs(1);
    runs[0].weights = std::move(state.weights);
    runs[0].intercept = state.intercept;
    runs[0].intercepts = std::move(state.intercepts);
    model = assemble_training(std::move(model), std::move(runs), indices_, sample.column_scales).model;
    to_user_units(model, sample);
    return model;
  }

 private:
  void to_user_units(Model& model, const Sample& sample) const {
    if (preprocessing_ != nullptr)
      (sample.preprocessing ? *sample.preprocessing : *preprocessing_).to_user_units(model);
    snap_to_bounds(model, options_.bounds);
  }

  std::span<const std::uint64_t> indices_;
  const Preprocessing* preprocessing_;
  const BlockLoss& loss_;
  const Targets& targets_;
  const TrainOptions& options_;
  Team& team_;
};

}  // namespace dscovr::detail
