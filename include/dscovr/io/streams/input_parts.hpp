#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <numeric>
#include <string>
#include <system_error>
#include <vector>

#include "dscovr/io/streams/byte_source.hpp"
#include "dscovr/io/streams/line_reader.hpp"
#include "dscovr/io/streams/text_source.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail::reading {

using Paths = std::vector<std::filesystem::path>;

/// Some lines of one file. The range counts bytes of decoded text.
struct Segment {
  std::filesystem::path file;
  ByteRange range;
};

/// What one of several readers reads.
struct InputPart {
  std::vector<Segment> segments;
  bool is_everything = false;
};

/// Refuses a bad path before time goes into the files ahead of it. It opens nothing, as that would
/// disturb a named pipe.
inline void check_exists(const std::filesystem::path& file) {
  if (is_standard_input(file)) return;
  std::error_code error;
  const auto status = std::filesystem::status(file, error);
  require(!error, name_of(file), ": cannot open: ", error.message());
  require(!std::filesystem::is_directory(status), name_of(file), ": is a directory; name the files in it");
}

/// The share of `total` bytes that falls to `part`.
inline ByteRange share_of(std::uint64_t total, std::size_t part, std::size_t parts) {
  const auto boundary = [&](std::uint64_t p) { return total / parts * p + std::min(p, total % parts); };
  return {.begin = boundary(part), .end = boundary(part + 1)};
}

inline std::uint64_t sum_of(const std::vector<std::uint64_t>& sizes) {
  return std::accumulate(sizes.begin(), sizes.end(), std::uint64_t{0});
}

inline InputPart everything_to_first_part(const Paths& files, std::size_t part) {
  if (part != 0) return {};
  InputPart all{.segments = {}, .is_everything = true};
  for (const auto& file : files) all.segments.push_back({file, {}});
  return all;
}

/// Gives each file to the part in whose share its middle lies.
inline InputPart split_between_files(const Paths& files, const std::vector<std::uint64_t>& sizes,
                                     ByteRange share) {
  InputPart mine;
  std::uint64_t start = 0;
  for (std::size_t f = 0; f < files.size(); start += sizes[f++]) {
    const std::uint64_t middle = start + sizes[f] / 2;
    if (share.begin <= middle && middle < share.end) mine.segments.push_back({files[f], {}});
  }
  return mine;
}

inline InputPart split_between_lines(const Paths& files, const std::vector<std::uint64_t>& sizes,
                                     ByteRange share) {
  InputPart mine;
  std::uint64_t start = 0;
  for (std::size_t f = 0; f < files.size(); start += sizes[f++]) {
    const std::uint64_t begin = std::max(share.begin, start);
    const std::uint64_t end = std::min(share.end, start + sizes[f]);
    if (begin < end) mine.segments.push_back({files[f], {.begin = begin - start, .end = end - start}});
  }
  return mine;
}

/// Whether to share out whole files, which spares a pass over the archives to measure their text. No file may
/// be much more than a fair share. Plain files must be too small to matter, as the markers that Spark and
/// Hadoop leave are, because their bytes hold less text than an archive's.
inline bool splits_well_between_files(const Paths& files, const std::vector<std::uint64_t>& sizes,
                                      std::size_t parts, const std::string& encoding) {
  const std::uint64_t fair_share = sum_of(sizes) / parts;
  const std::uint64_t tolerated_excess = fair_share / 4;
  if (fair_share == 0 || std::ranges::max(sizes) > fair_share + tolerated_excess) return false;
  std::uint64_t plain_bytes = 0;
  for (std::size_t f = 0; f < files.size() && plain_bytes <= tolerated_excess; ++f) {
    if (!is_encoded(files[f], encoding)) plain_bytes += sizes[f];
  }
  return plain_bytes <= tolerated_excess;
}

/// The contiguous run of lines of the concatenated `files` that falls to `part`. Every part works this
/// out alone, and all agree.
inline InputPart plan_part(const Paths& files, std::size_t part, std::size_t parts,
                           const std::string& encoding) {
  require(!files.empty(), "no data file was given");
  require(part < parts, "part must be less than parts, but part is ", part, " and parts is ", parts);
  std::for_each(files.begin(), files.end(), check_exists);
  if (parts == 1 || !std::all_of(files.begin(), files.end(), can_be_read_twice)) {
    return everything_to_first_part(files, part);
  }

  std::vector<std::uint64_t> sizes;
  for (const auto& file : files) sizes.push_back(std::filesystem::file_size(file));
  if (splits_well_between_files(files, sizes, parts, encoding)) {
    return split_between_files(files, sizes, share_of(sum_of(sizes), part, parts));
  }

  for (std::size_t f = 0; f < files.size(); ++f) {
    if (is_encoded(files[f], encoding)) sizes[f] = open_text(files[f], encoding)->skip(ByteRange::unbounded);
  }
  if (sum_of(sizes) == 0) return everything_to_first_part(files, part);
  return split_between_lines(files, sizes, share_of(sum_of(sizes), part, parts));
}

}  // namespace dscovr::detail::reading
