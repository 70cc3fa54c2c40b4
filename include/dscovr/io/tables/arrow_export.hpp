#pragma once

#include <arrow/c/bridge.h>
#include <arrow/memory_pool.h>
#include <arrow/record_batch.h>
#include <arrow/result.h>
#include <arrow/status.h>
#include <arrow/type.h>

#include <algorithm>
#include <concepts>
#include <cstdint>
#include <functional>
#include <memory>
#include <new>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/io/table_read_options.hpp"
#include "dscovr/io/tables/table_files.hpp"
#include "dscovr/table/table.hpp"

// From Arrow's C++ library to the structures of its C interface, which are all that the encoder knows.
namespace dscovr::detail::tables {

using BatchConsumer = std::function<void(Batch)>;

/// Arrow's default pool reserves far more addresses than it uses, which a limit on memory would count.
inline arrow::MemoryPool* memory_pool() { return arrow::system_memory_pool(); }

/// Arrow's parser of CSV ends the process if a pool reports a lack of memory, so this one throws.
class ThrowingPool final : public arrow::ProxyMemoryPool {
 public:
  static ThrowingPool* shared() {
    static ThrowingPool pool;
    return &pool;
  }

  arrow::Status Allocate(std::int64_t size, std::int64_t alignment, std::uint8_t** out) override {
    return thrown(ProxyMemoryPool::Allocate(size, alignment, out));
  }
  arrow::Status Reallocate(std::int64_t old_size, std::int64_t size, std::int64_t alignment,
                           std::uint8_t** array) override {
    return thrown(ProxyMemoryPool::Reallocate(old_size, size, alignment, array));
  }

 private:
  ThrowingPool() : ProxyMemoryPool(memory_pool()) {}

  static arrow::Status thrown(arrow::Status status) {
    if (status.IsOutOfMemory()) throw std::bad_alloc();
    return status;
  }
};

/// Throws an `Error` that begins with the `context` unless all is well.
inline void check(const arrow::Status& status, const std::string& context) {
  if (status.IsOutOfMemory()) throw std::bad_alloc();
  if (!status.ok()) fail(context, ": ", printable(status.message()));
}

template <std::movable T>
T checked(arrow::Result<T> result, const std::string& context) {
  check(result.status(), context);
  return std::move(result).ValueUnsafe();
}

/// Describes a file with these columns. Those that are wanted are numbered as the children of its batches.
inline std::shared_ptr<Part> make_part(const TableFile& file, const std::vector<std::string>& names,
                                       const TableReadOptions& options) {
  // The allocator keeps what is freed, where the matrix that is made next cannot use it.
  std::shared_ptr<Part> part(new Part{reading::name_of(file.path)}, [](Part* ended) {
    delete ended;
    memory_pool()->ReleaseUnused();
  });
  for (const std::string& name : names) part->columns.push_back({std::string(trimmed(name))});
  for (const Part::Column& partition : file.partitions) {
    if (std::ranges::count(part->columns, partition.name, &Part::Column::name) == 0)
      part->columns.push_back(partition);
  }
  Table header;
  header.add({part});
  std::vector<std::string> unwanted =
      options.unwanted ? options.unwanted(header) : std::vector<std::string>{};
  std::ranges::sort(unwanted);
  for (std::size_t column = 0, children = 0; column < names.size(); ++column) {
    if (!std::ranges::binary_search(unwanted, part->columns[column].name))
      part->columns[column].child = children++;
  }
  return part;
}

inline Batch exported(const std::shared_ptr<const Part>& part, const arrow::RecordBatch& rows) {
  Batch batch{part};
  check(arrow::ExportRecordBatch(rows, batch.array.get()), part->name);
  return batch;
}

}  // namespace dscovr::detail::tables
