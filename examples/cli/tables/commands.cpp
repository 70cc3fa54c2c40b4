#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "../streamed_offsets.hpp"
#include "../tables.hpp"
#include "prediction.hpp"
#include "training_input.hpp"

namespace dscovr::cli {

void prefer_tables() {}
void require_tables() {}

Input read_table_input(const TrainArguments& arguments, const LossTraits& loss, const StorageOptions& storage,
                       const Job& job) {
  return encode_input(arguments, loss, storage, job);
}

std::optional<std::string> list_table_columns(const std::string& source, const std::string& encoding) {
  try {
    const std::vector<std::string> names = read_table_header(source, {.encoding = encoding});
    return names.size() > 1 ? std::optional(listed(names)) : std::nullopt;
  } catch (const Error&) {
    return std::nullopt;
  }
}

ExitStatus predict_table_alone(const PredictArguments& arguments, const Model& model) {
  TablePrediction prediction(arguments, model);
  check_offsets_match(arguments, model, prediction.has_own_offsets());
  PredictionWriter writer(arguments, model);
  StreamedOffsets offsets(arguments, model);
  const auto predict_piece = [&](const Table& piece) {
    const std::optional<RowVector<double>> own = offsets.next(piece.rows());
    if (!own) return;
    const TableScores found = prediction.predict(piece, *own);
    const std::vector<std::string> kept = prediction.kept_cells(piece);
    writer.write_header(prediction.kept_names(piece));
    writer.add({found.labels, {}, found.weights}, found.scores, kept);
  };
  stream_table(as_paths(arguments.data), predict_piece, prediction.read_options());
  offsets.finish();
  require(writer.rows() > 0, arguments.data.front(), " has no rows");
  writer.finish();
  prediction.add_notes(*Sequential::connect({}));
  return ExitStatus::success;
}

ExitStatus predict_table_together(const PredictArguments& arguments, const Job& job) {
  const Model outline = load_model(arguments.model, {}, job.team);
  TablePrediction prediction(arguments, outline);
  check_offsets_match(arguments, outline, prediction.has_own_offsets());
  std::optional<PredictionWriter> writer;
  if (job.leads()) writer.emplace(arguments, outline);
  TableReadOptions options = prediction.read_options();
  options.threads = 1;
  const Table table = read_table(as_paths(arguments.data), options, job.team, job.team.ranks());
  require(job.total(table.rows()) > 0, arguments.data.front(), " has no rows");
  const TableScores found = prediction.predict(
      table, read_own_offsets(arguments.offsets, arguments.encoding, outline.link, table.rows(), job),
      [&](std::span<const std::uint64_t> indices) { return load_model(arguments.model, indices, job.team); });
  const std::vector<std::string> kept = gather_texts(job.team, prediction.kept_cells(table));
  if (writer) writer->write_header(prediction.kept_names(table));
  write_gathered(job.team, writer, {found.labels, {}, found.weights}, found.scores, kept);
  prediction.add_notes(job.team);
  return ExitStatus::success;
}

}  // namespace dscovr::cli
