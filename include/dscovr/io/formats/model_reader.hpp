#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/formats/binary_model.hpp"
#include "dscovr/io/formats/document.hpp"
#include "dscovr/io/formats/json_model.hpp"
#include "dscovr/io/formats/liblinear_reader.hpp"

namespace dscovr::detail {

inline bool starts_like_model(std::string_view start) {
  return start.starts_with('{') || start.starts_with("solver_type");
}

/// Appends some columns of a piece to a model with as many outputs.
inline void append_columns(Model& model, const Model& piece, Range columns) {
  const auto append = [&](auto& to, const auto& from) {
    if (!from.empty()) to.insert(to.end(), view(from, columns).begin(), view(from, columns).end());
  };
  append(model.indices, piece.indices);
  append(model.column_scales, piece.column_scales);
  append(model.terms, piece.terms);
  append(model.spreads, piece.spreads);
  for (std::size_t output = 0; output < piece.weights.size(); ++output) {
    for (const double weight : piece.weights[output].part(columns)) model.weights[output].push_back(weight);
  }
}

inline Model read_whole(BinaryModelReader reader) {
  Model model = reader.outline();
  while (const std::optional<Model> piece = reader.next())
    append_columns(model, *piece, {0, piece->indices.size()});
  return model;
}

inline Model parse_model(std::string_view contents) {
  if (contents.starts_with(binary_model_magic.front())) {
    return read_whole(BinaryModelReader([&](std::span<char> buffer) {
      const std::size_t size = contents.copy(buffer.data(), buffer.size());
      contents.remove_prefix(size);
      return size;
    }));
  }
  const std::string_view start = document_start(contents);
  if (!starts_like_model(start)) fail(describe_foreign_document(start));
  Model model = start.starts_with('{') ? parse_json_model(contents) : LiblinearReader(contents).read();
  validate(model);
  return model;
}

/// Shows a model file piece after piece. A binary one is read so too, and the others are held whole.
class ModelReader {
 public:
  explicit ModelReader(const std::filesystem::path& path) : name_(printable(path.string())), file_(path) {
    if (file_.starts_with(binary_model_magic.front())) {
      naming([&] { binary_.emplace([this](std::span<char> buffer) { return file_.read(buffer); }); });
    } else {
      const std::string contents = file_.read_all(starts_like_model);
      naming([&] { whole_ = parse_model(contents); });
    }
  }

  ModelReader(const ModelReader&) = delete;
  ModelReader& operator=(const ModelReader&) = delete;
  ~ModelReader() = default;

  /// The model without any columns.
  [[nodiscard]] Model outline() const { return binary_ ? binary_->outline() : whole_.outline(); }

  /// The model on its next columns, or nothing after the last.
  std::optional<Model> next() {
    std::optional<Model> piece;
    shown_ = {shown_.end, std::min(shown_.end + ColumnPieces::capacity, whole_.indices.size())};
    if (shown_.size() > 0) append_columns(piece.emplace(outline()), whole_, shown_);
    if (binary_) naming([&] { piece = binary_->next(); });
    return piece;
  }

  Model whole() && {
    if (binary_) naming([&] { whole_ = read_whole(std::move(*binary_)); });
    return std::move(whole_);
  }

 private:
  template <std::invocable Step>
  void naming(const Step& step) const {
    try {
      step();
    } catch (const Error& error) {
      fail(name_, " is not a usable model: ", error.what());
    }
  }

  std::string name_;
  DocumentFile file_;
  std::optional<BinaryModelReader> binary_;
  Model whole_;
  Range shown_;
};

}  // namespace dscovr::detail
