#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <system_error>
#include <vector>

#include "dscovr/io/formats/liblinear_writer.hpp"
#include "dscovr/io/formats/model_reader.hpp"
#include "dscovr/io/streams/size_on_disk.hpp"
#include "dscovr/support/out_of_memory.hpp"
#include "dscovr/transport/local.hpp"
#include "dscovr/transport/together.hpp"

namespace dscovr {

/// How a model is stored.
enum class ModelFormat {
  json,       ///< Sparse, and holds any model.
  liblinear,  ///< Dense; `liblinear-predict` reads it.
  binary,     ///< Sparse, compact and checksummed. It holds any model, and is read in pieces.
};

/// Throws if `format` cannot hold such a model. It does not look at the weights, so it can be called before
/// training.
inline void check_format(const Model& model, ModelFormat format) {
  if (format == ModelFormat::liblinear) detail::check_liblinear_holds(model);
}

namespace detail {

/// Whether a file should leave out the zeros of the model's outputs. That of a small model keeps them, so
/// that earlier releases can read it. It is collective.
inline bool is_worth_listing(const Model& part, Team& team) {
  constexpr double small_model = 1e4;
  const double size = total(team, static_cast<double>(part.indices.size() * part.outputs()));
  return WeightVector::is_worth_listing(total(team, static_cast<double>(part.nonzeros())), size) &&
         size > small_model;
}

/// All ranks go through the same writer, which gathers the pieces for the first. The others write to nowhere.
inline void write_model(const Model& part, const std::filesystem::path& path, ModelFormat format,
                        Team& team) {
  const std::filesystem::path destination = team.rank() == 0 ? path : "/dev/null";
  const ColumnPieces pieces(team, part.indices, true);
  const bool has_scales = total(team, static_cast<double>(part.column_scales.size())) > 0;
  require(!has_scales || part.column_scales.size() == part.indices.size(),
          "only some parts of the model have 'column_scales'");
  const bool weighs_index_zero = total(team, !part.indices.empty() && part.indices.front() == 0 ? 1 : 0) > 0;
  const bool lists_weights = is_worth_listing(part, team);
  const std::uint64_t number = lists_weights ? format_with_lists : oldest_format_for(part, weighs_index_zero);
  if (format == ModelFormat::binary) {
    ChecksummedWriter out(destination);
    write_binary_model(out, part, pieces, has_scales, number);
    return out.commit();
  }
  TextWriter out(destination);
  format == ModelFormat::json ? write_json_model(out, part, pieces, has_scales, number, lists_weights)
                              : write_liblinear_model(out, part, pieces);
  out.commit();
}

/// Gives every rank the first one's model.
inline void broadcast_model(Team& team, Model& model) {
  std::vector<char> loss(model.loss.begin(), model.loss.end());
  broadcast(team, loss, 0);
  model.loss.assign(loss.begin(), loss.end());
  team.broadcast(std::as_writable_bytes(std::span{&model.normalize_rows, 1}), 0);
  const std::string described = json_text(describe_model(model));
  std::vector<char> description(described.begin(), described.end());
  broadcast(team, description, 0);
  read_description(parse_json_document({description.data(), description.size()}), model);
  broadcast(team, model.tie_order, 0);
  broadcast(team, model.indices, 0);
  broadcast(team, model.terms, 0);
  for (std::vector<double>* numbers :
       {&model.labels, &model.intercepts, &model.column_scales, &model.spreads})
    broadcast(team, *numbers, 0);
  model.weights.resize(model.outputs());
  for (WeightVector& weights : model.weights) {
    std::vector<double> whole = weights;
    broadcast(team, whole, 0);
    weights = std::move(whole);
  }
}

inline Model read_model_part(const std::filesystem::path& path, std::span<const std::uint64_t> wanted,
                             Team& team, const std::function<void(Model&)>& prepare) {
  std::optional<ModelReader> reader;
  Model part = team.rank() == 0 ? reader.emplace(path).outline() : Model{};
  broadcast_model(team, part);
  if (prepare) prepare(part);
  while (true) {
    Model piece = reader ? reader->next().value_or(Model{}) : Model{};
    broadcast_model(team, piece);
    if (piece.indices.empty()) return part;
    if (prepare) prepare(piece);
    auto known = std::ranges::lower_bound(wanted, piece.indices.front());
    for (std::size_t column = 0; column < piece.indices.size(); ++column) {
      while (known != wanted.end() && *known < piece.indices[column]) ++known;
      if (known != wanted.end() && *known == piece.indices[column])
        append_columns(part, piece, {column, column + 1});
    }
  }
}

template <std::invocable Step>
Model explaining_load(const std::filesystem::path& path, const Step& step) {
  const auto activity = [&] {
    return text("loading the model ", printable(path.string()), size_on_disk({path}),
                ", which takes several times its size");
  };
  return explaining_memory(
      activity,
      "train a sparser model with an L1 term, or save it in the binary format and predict on several ranks",
      step);
}

}  // namespace detail

/// Writes the model of which each rank has a part, as `TrainOptions::own_columns` leaves it. The first rank
/// writes one file, piece after piece, and no rank holds the whole model. It is collective.
inline void save_model(const Model& part, const std::filesystem::path& path, ModelFormat format, Team& team) {
  const auto activity = [&] {
    const std::size_t weights = part.nonzeros();
    return detail::text("writing ", detail::printable(path.string()), ", a model of ", weights,
                        " weights, which take ",
                        detail::bytes_text(static_cast<double>(weights) * sizeof(double)));
  };
  detail::together(team, [&] {
    validate(part);
    check_format(part, format);
    detail::explaining_memory(activity, "make the model sparse with an L1 term",
                              [&] { detail::write_model(part, path, format, team); });
    detail::total(team, 0);  // No rank returns before the file is in place.
  });
}

/// Writes the model with every number exact. If that fails, whatever was at `path` stays whole.
inline void save_model(const Model& model, const std::filesystem::path& path,
                       ModelFormat format = ModelFormat::json) {
  save_model(model, path, format, *Sequential::connect({}));
}

/// Reads a model in any format, recognised by content. A damaged one is refused with the cause.
inline Model load_model(const std::filesystem::path& path) {
  return detail::explaining_load(path, [&] { return detail::ModelReader(path).whole(); });
}

/// Gives each rank the part of a model that weighs its ascending `indices`, which is all that it needs to
/// predict its rows. The first rank reads the file, and holds it whole unless it is binary. It is collective.
/// Every rank's `prepare` first sees the model without its columns, and then each piece, and may renumber
/// them.
inline Model load_model(const std::filesystem::path& path, std::span<const std::uint64_t> indices, Team& team,
                        const std::function<void(Model&)>& prepare = {}) {
  return detail::together(team, [&] {
    detail::require(std::ranges::is_sorted(indices), "the indices must be ascending");
    return detail::explaining_load(path,
                                   [&] { return detail::read_model_part(path, indices, team, prepare); });
  });
}

}  // namespace dscovr
