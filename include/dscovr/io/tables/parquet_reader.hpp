#pragma once

#include <arrow/buffer.h>
#include <arrow/io/file.h>
#include <arrow/io/memory.h>
#include <parquet/arrow/reader.h>
#include <parquet/arrow/schema.h>
#include <parquet/exception.h>
#include <parquet/file_reader.h>
#include <parquet/metadata.h>
#include <parquet/properties.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/tables/arrow_export.hpp"

namespace dscovr::detail::tables {

/// The magic number is followed by a field of Thrift, which no header of a CSV file has there.
inline bool is_parquet(const std::filesystem::path& path, std::string_view head) {
  return (head.starts_with("PAR1") && (head.size() == 4 || head[4] < ' ')) ||
         (path.extension() == ".parquet" && !head.empty());
}

/// Reads a Parquet file one row group after another.
class ParquetReader {
 public:
  /// The file's index is at its end, so the `bytes` of a pipe are held whole.
  ParquetReader(const TableFile& file, std::unique_ptr<reading::ByteSource> bytes,
                const TableReadOptions& options) {
    const std::string context = reading::name_of(file.path) + " is not a whole Parquet file";
    const std::shared_ptr<arrow::io::RandomAccessFile> input =
        reading::can_be_read_twice(file.path)
            ? checked(arrow::io::ReadableFile::Open(file.path.string(), memory_pool()), context)
            : held_whole(*bytes);
    size_ = static_cast<double>(checked(input->GetSize(), context));
    parquet::ReaderProperties properties(memory_pool());
    properties.set_page_checksum_verification(true);
    properties.enable_buffered_stream();  // A row group may be larger than the memory.
    parquet::ArrowReaderProperties conversion(options.threads > 1);
    conversion.set_coerce_int96_timestamp_unit(
        arrow::TimeUnit::MICRO);  // Nanoseconds would wrap after the year 2262.
    conversion.set_pre_buffer(false);
    parquet::arrow::FileReaderBuilder builder;
    check(builder.Open(input, properties), context);
    constexpr std::int64_t cells_per_batch = 1 << 19;  // A batch then takes a few MB.
    constexpr std::int64_t least_rows = 512;  // Each column of a batch takes some hundred bytes for itself.
    conversion.set_batch_size(
        std::max(cells_per_batch / (1 + builder.raw_reader()->metadata()->num_columns()), least_rows));
    reader_ = checked(builder.memory_pool(memory_pool())->properties(conversion)->Build(), context);

    const std::vector<parquet::arrow::SchemaField>& fields = reader_->manifest().schema_fields;
    std::vector<std::string> names;
    names.reserve(fields.size());
    for (const parquet::arrow::SchemaField& field : fields) names.push_back(field.field->name());
    part_ = make_part(file, names, options);
    arrow::FieldVector wanted;
    for (std::size_t column = 0; column < fields.size(); ++column) {
      if (!part_->columns[column].child) continue;
      wanted.push_back(fields[column].field);
      add_leaves(fields[column]);
    }
    schema_ = arrow::schema(std::move(wanted));
    check(arrow::ExportSchema(*schema_, part_->schema.get()), context);
  }

  /// A range of the file's bytes stands for the same share of its rows.
  void read(reading::ByteRange range, const BatchConsumer& consume, Meter* meter = nullptr) && {
    consume({part_});
    const std::shared_ptr<parquet::FileMetaData> metadata = reader_->parquet_reader()->metadata();
    const auto row_at = [&](std::uint64_t byte) {
      return static_cast<std::int64_t>(std::min(static_cast<double>(byte) / size_, 1.0) *
                                       static_cast<double>(metadata->num_rows()));
    };
    std::int64_t first = 0;
    for (int group = 0; group < metadata->num_row_groups(); ++group) {
      const std::int64_t rows = metadata->RowGroup(group)->num_rows();
      if (first < row_at(range.end) && first + rows > row_at(range.begin)) {
        read_group(group, first, rows, {row_at(range.begin), row_at(range.end)}, consume);
        if (meter != nullptr)
          meter->add(size_ * static_cast<double>(rows) / static_cast<double>(metadata->num_rows()));
      }
      first += rows;
    }
    require(first == metadata->num_rows(), part_->name, " is damaged: its row groups have ", first,
            " of its ", metadata->num_rows(), " rows");
  }

 private:
  static std::shared_ptr<arrow::io::RandomAccessFile> held_whole(reading::ByteSource& source) {
    std::string bytes;
    std::string piece(std::size_t{1} << 16, '\0');
    for (std::size_t size = source.read(piece); size > 0; size = source.read(piece))
      bytes.append(piece, 0, size);
    return std::make_shared<arrow::io::BufferReader>(arrow::Buffer::FromString(std::move(bytes)));
  }

  void add_leaves(const parquet::arrow::SchemaField& field) {
    if (field.is_leaf()) leaves_.push_back(field.column_index);
    for (const parquet::arrow::SchemaField& child : field.children) add_leaves(child);
  }

  /// The group has so many rows from the file's `first`, and those in the `wanted` range are handed on.
  void read_group(int group, std::int64_t first, std::int64_t rows,
                  std::pair<std::int64_t, std::int64_t> wanted, const BatchConsumer& consume) {
    const std::string context =
        text(part_->name, " is damaged in its row group ", group + 1, ", from row ", first + 1);
    const std::int64_t end = first + rows;
    const auto batches = checked(reader_->GetRecordBatchReader({group}, leaves_), context);
    while (const std::shared_ptr<arrow::RecordBatch> read = checked(batches->Next(), context)) {
      // The encoder trusts offsets and dictionaries, as Arrow's C interface does.
      check(read->ValidateFull(), context);
      require(read->schema()->Equals(*schema_), context, ": its columns are not those of the file");
      const std::int64_t from = std::max(first, wanted.first);
      const std::int64_t to = std::min(first + read->num_rows(), wanted.second);
      if (from < to) {
        Batch batch = exported(part_, *read->Slice(from - first, to - from));
        batch.place = rows_after(static_cast<std::size_t>(from));
        consume(std::move(batch));
      }
      first += read->num_rows();
    }
    require(first == end, context, ": it does not have the ", rows, " rows that the file states");
  }

  std::unique_ptr<parquet::arrow::FileReader> reader_;
  double size_ = 0;
  std::shared_ptr<Part> part_;
  std::shared_ptr<arrow::Schema> schema_;
  std::vector<int> leaves_;
};

}  // namespace dscovr::detail::tables
