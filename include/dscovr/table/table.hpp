#pragma once

#include <algorithm>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <utility>
#include <vector>

#include "dscovr/data/storage.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/excerpt.hpp"
#include "dscovr/table/arrow/abi.hpp"
#include "dscovr/table/arrow/column.hpp"
#include "dscovr/table/arrow/disk_copy.hpp"
#include "dscovr/table/table_options.hpp"
#include "dscovr/table/text/cell.hpp"

namespace dscovr {
namespace detail::tables {

template <class T>
concept ArrowStructure = requires(T structure) { structure.release(&structure); };

/// An empty structure of Arrow's, which is released with its last owner once something has filled it.
template <ArrowStructure T>
std::shared_ptr<T> make_owned() {
  return {new T{}, [](T* structure) {
            if (structure->release != nullptr) structure->release(structure);
            delete structure;
          }};
}

/// What the batches of one file or stream share.
struct Part {
  struct Column {
    std::string name;
    std::optional<std::size_t> child{};  ///< It is absent for a column that was not read, or is `constant`.
    std::string constant{};              ///< A folder such as `day=3` gives every row this cell.
  };

  std::string name;
  std::shared_ptr<ArrowSchema> schema = make_owned<ArrowSchema>();
  std::vector<Column> columns{};
  bool is_untyped = false;      ///< Whether its numbers are text too, as in a CSV file.
  bool has_semicolons = false;  ///< Such files mostly have decimal commas.
  bool has_header = true;
  bool is_resident = false;
};

struct Batch {
  std::shared_ptr<const Part> part;
  std::shared_ptr<ArrowArray> array = make_owned<ArrowArray>();
  /// It says where one of the batch's rows is in its part, such as "line 12".
  std::function<std::string(std::size_t row)> place{};
  std::size_t empty_rows = 0;  ///< The reader has left out so many rows whose cells were all empty.

  [[nodiscard]] std::size_t rows() const { return static_cast<std::size_t>(array->length); }
};

inline std::function<std::string(std::size_t)> rows_after(std::size_t earlier) {
  return [earlier](std::size_t row) { return text("row ", earlier + row + 1); };
}

/// The cells that one batch has of a column.
struct Chunk {
  ArrowColumn cells;
  Range rows;  ///< They count from the table's first.
  bool is_untyped;
};

/// Whether a table of this shape can be encoded and trained on in memory. Its typed cells must also fit
/// beside the `source_bytes` that they are made from.
inline bool holds_cells(const Room& room, std::size_t rows, std::size_t columns,
                        std::size_t source_bytes = 0) {
  const auto cell_bytes = static_cast<double>(rows * columns * sizeof(double));
  return cell_bytes + static_cast<double>(source_bytes) <= room.for_rows() &&
         2 * cell_bytes + solve_in_memory.of(rows, 0, rows * columns) <= room.bytes();
}

/// The first of some names, for a message.
inline std::string listed(const std::vector<std::string>& names) {
  constexpr std::size_t most = 60;  // They fill a few lines.
  std::string list;
  for (std::size_t at = 0; at < std::min(names.size(), most); ++at)
    list += (at > 0 ? ", " : "") + quoted_text(names[at]);
  return names.size() > most ? text(list, " and ", names.size() - most, " more") : list;
}

}  // namespace detail::tables

/// What a stream of batches does not show by itself.
struct StreamFacts {
  bool is_resident =
      false;                ///< Its source keeps the batches in memory, so a copy on disk would free nothing.
  bool is_untyped = false;  ///< Its texts may be numbers or dates, as those of a CSV file may.
};

/// Rows with named columns, held as Apache Arrow's record batches. Copies share the cells.
///
///     ArrowArrayStream stream;  // A database, a data frame or Arrow's own library fills it.
///     const Table table(&stream);
class Table {
 public:
  Table() = default;
  /// A table without rows, whose batches will go to disk once they crowd the memory.
  explicit Table(const StorageOptions& storage) : room_(storage) {}
  /// Reads a stream of Arrow's C stream interface to its end, and releases it. Messages call it `name`.
  explicit Table(ArrowArrayStream* stream, const std::string& name = "the table",
                 const StorageOptions& storage = {})
      : Table(storage) {
    append(stream, name);
  }

  /// Adds the rows of another stream, which has the same columns in any order.
  void append(ArrowArrayStream* stream, const std::string& name = "the table", StreamFacts facts = {}) {
    using namespace detail::tables;
    detail::require(stream != nullptr && stream->release != nullptr, name,
                    " is a stream that has been read already");
    const std::shared_ptr<ArrowArrayStream> owned = make_owned<ArrowArrayStream>();
    std::swap(*owned, *stream);
    const auto check = [&](int code) {
      const char* const cause = code == 0 ? nullptr : owned->get_last_error(owned.get());
      detail::require(code == 0, "cannot read ", name, ": ",
                      cause != nullptr ? cause : "its source has failed");
    };
    const auto part = std::make_shared<Part>(
        Part{.name = name, .is_untyped = facts.is_untyped, .is_resident = facts.is_resident});
    check(owned->get_schema(owned.get(), part->schema.get()));
    detail::require(std::string_view(part->schema->format) == "+s", name,
                    " is a single column, and not a table");
    for (std::size_t child = 0; std::cmp_less(child, part->schema->n_children); ++child) {
      const char* const given = part->schema->children[child]->name;
      part->columns.push_back({std::string(trimmed(given != nullptr ? given : "")), child});
    }
    add({part});
    for (const std::size_t first = rows_;;) {
      Batch batch{.part = part, .place = rows_after(rows_ - first)};
      check(owned->get_next(owned.get(), batch.array.get()));
      if (batch.array->release == nullptr) return;
      add(std::move(batch));
    }
  }

  /// Adds the rows of another table, which has the same columns in any order.
  void append(const Table& other) {
    if (other.first_part_) add({.part = other.first_part_, .empty_rows = other.empty_rows_});
    for (const Held& held : std::vector(other.batches_))
      add({held.batch.part, held.batch.array, held.batch.place});
  }

  /// Adds a batch of one of the library's readers. One without rows still names the columns.
  void add(detail::tables::Batch batch) {
    if (!first_part_) adopt(batch.part);
    if (batch.part != last_part_) last_order_ = order_of(*batch.part);
    last_part_ = batch.part;
    empty_rows_ += batch.empty_rows;
    if (batch.rows() == 0) return;
    const std::size_t first = std::exchange(rows_, rows_ + batch.rows());
    batches_.push_back({std::move(batch), last_order_, first});
    if (room_ && !last_part_->is_resident) spill_if_crowded();
  }

  /// The same table with its columns in the order of another, which has no rows.
  [[nodiscard]] Table in_order_of(Table header) const {
    header.append(*this);
    header.room_ = room_;
    header.spill_ = spill_;
    return header;
  }

  /// The library's own view of where the table may lie. The spill is null unless the batches are on disk.
  [[nodiscard]] detail::Room room() const { return room_ ? *room_ : detail::Room(); }
  [[nodiscard]] const std::shared_ptr<const detail::Spill>& spill() const { return spill_; }

  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// The number of lines with only separators, which a reader has left out.
  [[nodiscard]] std::size_t empty_rows() const { return empty_rows_; }
  /// The columns' names, without spaces at their ends.
  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  [[nodiscard]] bool has_column(const std::string& name) const { return positions_.contains(name); }
  /// What messages call the table, or its first file.
  [[nodiscard]] std::string name() const { return first_part_ ? first_part_->name : "the table"; }
  /// Whether the names are the table's own, and not the positions 1, 2 and so on.
  [[nodiscard]] bool has_header() const { return !first_part_ || first_part_->has_header; }
  /// Whether semicolons part the cells of its first file.
  [[nodiscard]] bool has_semicolons() const { return first_part_ && first_part_->has_semicolons; }

  /// A row's file and its line, or its number there.
  [[nodiscard]] std::string place_of(std::size_t row) const {
    const Held& held = *std::prev(std::ranges::upper_bound(batches_, row, {}, &Held::first_row));
    return held.batch.part->name + ", " + held.batch.place(row - held.first_row);
  }

  /// A column's cells as a CSV file would hold them.
  [[nodiscard]] std::vector<std::string> texts(const std::string& column) const {
    std::vector<std::string> cells;
    std::string buffer;
    for (const detail::tables::Chunk& chunk : chunks(column)) {
      detail::require(chunk.cells.is_scalar(), "the column ", detail::quoted_text(column),
                      " has several values in a cell, so it has no text");
      for (std::size_t row = 0; row < chunk.rows.size(); ++row)
        cells.emplace_back(chunk.cells.text(row, buffer));
    }
    return cells;
  }

  /// Throws an `Error` that lists the columns unless exactly one has this name.
  void require_column(const std::string& column) const {
    if (!has_column(column))
      detail::fail(name(), " has no column ", detail::quoted_text(column), ". Its columns are ",
                   detail::tables::listed(names_));
    if (positions_.at(column) == repeated)
      detail::fail(name(), " has several columns named ", detail::quoted_text(column),
                   ": rename them, or leave them out with --ignore");
  }

  /// The encoder's views of a column, which are valid as long as the table is.
  [[nodiscard]] RowVector<detail::tables::Chunk> chunks(const std::string& column) const {
    using namespace detail::tables;
    require_column(column);
    const std::size_t position = positions_.at(column);
    RowVector<Chunk> found;
    found.reserve(batches_.size());
    for (const auto& [batch, order, first_row] : batches_) {
      const Part::Column& own = batch.part->columns[(*order)[position]];
      found.push_back({own.child ? ArrowColumn(*batch.part->schema->children[*own.child],
                                               *batch.array->children[*own.child],
                                               static_cast<std::size_t>(batch.array->offset))
                                 : ArrowColumn(own.constant),
                       {first_row, first_row + batch.rows()},
                       batch.part->is_untyped || !own.child});
    }
    return found;
  }

 private:
  /// It has a part's position of each of the table's columns.
  using Order = std::shared_ptr<const std::vector<std::size_t>>;

  struct Held {
    detail::tables::Batch batch;
    Order order;
    std::size_t first_row;
  };

  static constexpr std::size_t repeated = std::numeric_limits<std::size_t>::max();

  void spill_if_crowded() {
    using detail::tables::BatchCopier;
    std::span<Held> moving = std::span{batches_}.last(1);
    if (!spill_) {
      bytes_ += BatchCopier::bytes_of(*last_part_->schema, *batches_.back().batch.array);
      if (detail::tables::holds_cells(*room_, rows_, names_.size(), bytes_)) return;
      spill_ = room_->spill();
      moving = batches_;
    }
    // Copies of the table must not fill one block.
    if (copier_.use_count() != 1) copier_ = std::make_shared<BatchCopier>();
    for (Held& held : moving) held.batch.array = copier_->copy(*held.batch.part->schema, *held.batch.array);
  }

  void adopt(const std::shared_ptr<const detail::tables::Part>& part) {
    detail::require(part->columns.size() <= max_table_columns, part->name, " has ", part->columns.size(),
                    " columns, which is more than the limit of ", max_table_columns);
    first_part_ = part;
    for (const auto& column : part->columns) {
      const auto [entry, is_new] = positions_.emplace(column.name, names_.size());
      if (!is_new) entry->second = repeated;
      names_.push_back(column.name);
    }
  }

  [[nodiscard]] Order order_of(const detail::tables::Part& part) const {
    constexpr const char* advice =
        ". All parts must have the same columns; if they have no header, give --no-header";
    std::vector<std::size_t> order(names_.size(), repeated);
    for (std::size_t own = 0; own < part.columns.size(); ++own) {
      const std::string& column = part.columns[own].name;
      const auto found = positions_.find(column);
      if (found == positions_.end())
        detail::fail(part.name, " has the column ", detail::quoted_text(column), ", which ", name(), " lacks",
                     advice);
      if (found->second == repeated) continue;
      if (std::exchange(order[found->second], own) != repeated)
        detail::fail(part.name, " has several columns named ", detail::quoted_text(column));
    }
    for (std::size_t position = 0; position < order.size(); ++position) {
      if (order[position] == repeated && positions_.at(names_[position]) != repeated)
        detail::fail(part.name, " lacks the column ", detail::quoted_text(names_[position]), ", which ",
                     name(), " has", advice);
    }
    return std::make_shared<const std::vector<std::size_t>>(std::move(order));
  }

  std::vector<std::string> names_;
  std::unordered_map<std::string, std::size_t> positions_;
  std::shared_ptr<const detail::tables::Part> first_part_;
  std::shared_ptr<const detail::tables::Part> last_part_;
  Order last_order_;
  std::vector<Held> batches_;
  std::size_t rows_ = 0;
  std::size_t empty_rows_ = 0;
  std::optional<detail::Room> room_;
  std::shared_ptr<const detail::Spill> spill_;
  std::shared_ptr<detail::tables::BatchCopier> copier_;
  std::size_t bytes_ = 0;  // The batches take so many, until they go to disk.
};

}  // namespace dscovr
