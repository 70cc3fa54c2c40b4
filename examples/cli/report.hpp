#pragma once

#include <algorithm>
#include <cstddef>
#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "dscovr/model/cross_validation.hpp"
#include "dscovr/model/training.hpp"

// The parts of a --report.
namespace dscovr::cli {

using Json = nlohmann::ordered_json;

/// The method that ended the most outputs. One that was restored from a checkpoint, or never begun, has none.
inline std::string solver_of(const Training& training, const std::string& requested) {
  std::map<std::string, std::size_t> counts{{requested, 0}};
  for (const Result& run : training.runs) {
    if (!run.solver.empty()) ++counts[run.solver];
  }
  return std::ranges::max_element(counts, {}, [](const auto& count) { return count.second; })->first;
}

/// What the library chose and why, each note once.
inline std::vector<std::string> notes_of(const Training& training) {
  std::vector<std::string> notes;
  for (const Result& run : training.runs) {
    for (const std::string& note : run.notes) {
      if (std::ranges::find(notes, note) == notes.end()) notes.push_back(note);
    }
  }
  return notes;
}

inline void describe(Json& json, const Record& record) {
  json["primal"] = record.primal;
  json["dual"] = record.dual;
  json["gap"] = record.gap;
  json["passes"] = record.passes;
  json["vectors_sync"] = record.traffic.vectors_sync;
  json["vectors_async"] = record.traffic.vectors_async;
  json["bytes"] = record.traffic.bytes;
}

inline Json history_of(const Training& training) {
  Json history = Json::array();
  for (std::size_t output = 0; output < training.runs.size(); ++output) {
    for (const Record& record : training.runs[output].history) {
      Json& check = history.emplace_back();
      if (training.runs.size() > 1) check["output"] = output;
      describe(check, record);
      check["seconds"] = record.seconds;
    }
  }
  return history;
}

inline Json describe_training(const Training& training, const std::string& requested_solver) {
  Json json;
  json["status"] = to_string(training.status);
  json["solver"] = solver_of(training, requested_solver);
  describe(json, training);
  json["nonzeros"] = training.nonzeros();
  const Result& last = training.runs.back();
  json["workers"] = last.workers;
  if (last.blocks) json["blocks"] = {last.blocks->row_blocks, last.blocks->column_blocks};
  if (!last.row_frequencies.empty()) {
    json["row_frequencies"] = last.row_frequencies;
    json["column_frequencies"] = last.column_frequencies;
  }
  json["notes"] = notes_of(training);
  return json;
}

inline Json describe_validation(const ValidationPoint& point, const std::string& varied) {
  Json json;
  json[varied] = point.strength;
  json["score"] = point.score;
  json["score_error"] = point.score_error;
  json["held_out_loss"] = point.held_out_loss;
  json["primal"] = point.primal;
  json["nonzeros"] = point.nonzeros;
  json["passes"] = point.passes;
  json["status"] = to_string(point.status);
  return json;
}

}  // namespace dscovr::cli
