#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <initializer_list>
#include <utility>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/io/libsvm/cached_rows.hpp"
#include "dscovr/io/libsvm/reader.hpp"
#include "dscovr/io/libsvm/unrounded_values.hpp"
#include "dscovr/io/read_options.hpp"
#include "dscovr/io/row_weights.hpp"
#include "dscovr/io/streams/size_on_disk.hpp"
#include "dscovr/support/out_of_memory.hpp"

namespace dscovr {

/// Reads LIBSVM text, `label index:value index:value ...`, from the concatenation of `files`.
///
/// A file may be a pipe, or "-" for standard input. It may be compressed with gzip, bzip2, xz or zstd, and
/// its encoding is that of its byte-order mark or of `ReadOptions::encoding`. Only the indices that occur
/// become columns, so memory follows the non-zeros. Rows that do not fit there go to disk. Throws `Error`
/// with the file, the line and the cause of the first fault, and for input without any row.
///
///     const Dataset data = read_libsvm("a9a.xz");
///     const Dataset exact = read_libsvm({"monday.svm", "tuesday.svm"}, {.precision = Precision::float64});
inline Dataset read_libsvm(const std::vector<std::filesystem::path>& files, const ReadOptions& options = {}) {
  const auto activity = [&] {
    return detail::text("reading the data", detail::size_on_disk(files),
                        ", which takes 8 bytes for each non-zero as floats, and 12 as doubles");
  };
  return detail::explaining_memory(activity, "spread the rows over several machines with mpirun", [&] {
    Dataset data = detail::CacheKey::can_keep(options.storage, files)
                       ? detail::reading::CachedRows(files, options).read()
                       : detail::reading::LibsvmReader(files, options).read();
    detail::reading::offer_unrounded_values(data, files, options);
    return data;
  });
}

/// Reads one file.
inline Dataset read_libsvm(const std::filesystem::path& file, const ReadOptions& options = {}) {
  return read_libsvm(std::vector{file}, options);
}

/// Reads files listed in braces, which could otherwise be taken for the two ends of one path.
inline Dataset read_libsvm(std::initializer_list<std::filesystem::path> files,
                           const ReadOptions& options = {}) {
  return read_libsvm(std::vector(files), options);
}

/// Reads as `read_libsvm` does, but in bounded memory: `consume` gets the rows in file order, on the
/// calling thread, in batches of a few megabytes that are never empty.
///
/// Each batch has its own indices, and `agree_on_indices` is not used. Batches that come before a fault
/// are delivered before the `Error` is thrown.
inline void stream_libsvm(const std::vector<std::filesystem::path>& files,
                          const std::function<void(const Dataset& batch)>& consume,
                          ReadOptions options = {}) {
  const auto activity = [&] {
    return detail::text("reading the data", detail::size_on_disk(files),
                        " in batches of a few MB for each thread");
  };
  detail::explaining_memory(activity, "use fewer threads",
                            [&] { detail::reading::read_in_batches(files, std::move(options), consume); });
}

}  // namespace dscovr
