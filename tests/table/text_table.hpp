#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/table/table.hpp"

// Tables of text without Arrow's library, for the tests and the fuzzer.
namespace dscovr::testing {

struct TextColumn {
  std::string name;
  std::vector<std::string> cells;
};

/// It owns all that the structures of Arrow's C interface point to.
class TextBatch {
 public:
  explicit TextBatch(const std::vector<TextColumn>& columns) : held_(columns.size()) {
    for (std::size_t at = 0; at < columns.size(); ++at) {
      Held& held = held_[at];
      held.name = columns[at].name;
      for (const std::string& cell : columns[at].cells)
        held.offsets.push_back(static_cast<std::int32_t>(held.bytes.append(cell).size()));
      held.buffers = {nullptr, held.offsets.data(), held.bytes.data()};
      held.schema.format = "u";
      held.schema.name = held.name.c_str();
      held.array.length = rows_ = std::ssize(columns[at].cells);
      held.array.n_buffers = std::ssize(held.buffers);
      held.array.buffers = held.buffers.data();
      schemas_.push_back(&held.schema);
      arrays_.push_back(&held.array);
    }
  }

  template <detail::tables::ArrowStructure Structure>
  static void share(const std::shared_ptr<TextBatch>& batch, Structure& out) {
    out = {};
    batch->describe(out);
    out.n_children = std::ssize(batch->held_);
    out.private_data = new std::shared_ptr(batch);
    out.release = [](Structure* released) {
      delete static_cast<std::shared_ptr<TextBatch>*>(released->private_data);
      released->release = nullptr;
    };
  }

 private:
  struct Held {
    std::string name;
    std::string bytes;
    std::vector<std::int32_t> offsets{0};
    std::vector<const void*> buffers;
    ArrowSchema schema{};
    ArrowArray array{};
  };

  void describe(ArrowSchema& schema) {
    schema.format = "+s";
    schema.children = schemas_.data();
  }

  void describe(ArrowArray& array) {
    array.length = rows_;
    array.children = arrays_.data();
  }

  std::vector<Held> held_;
  std::vector<ArrowSchema*> schemas_;
  std::vector<ArrowArray*> arrays_;
  std::int64_t rows_ = 0;
};

/// The table that a CSV file with these cells gives.
inline Table text_table(const std::vector<TextColumn>& columns, const StorageOptions& storage = {}) {
  using namespace detail::tables;
  const auto cells = std::make_shared<TextBatch>(columns);
  const auto part = std::make_shared<Part>(Part{.name = "cells", .is_untyped = true});
  for (const TextColumn& column : columns) part->columns.push_back({column.name, part->columns.size()});
  Batch batch{.part = part, .place = rows_after(0)};
  TextBatch::share(cells, *part->schema);
  TextBatch::share(cells, *batch.array);
  Table table(storage);
  table.add(std::move(batch));
  return table;
}

}  // namespace dscovr::testing
