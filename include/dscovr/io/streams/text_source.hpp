#pragma once

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "dscovr/io/streams/byte_source.hpp"
#include "dscovr/io/streams/decompress.hpp"
#include "dscovr/io/streams/transcoder.hpp"
#include "dscovr/io/streams/words.hpp"

namespace dscovr::detail::reading {

/// The encoding that a byte-order mark states, or else the `given` one. If it is empty, the bytes are UTF-8.
inline std::string encoding_of(std::string_view head, const std::string& given) {
  using namespace std::string_view_literals;
  if (head.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (head.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (head.starts_with("\xff\xfe")) return "UTF-16LE";
  if (head.starts_with("\xfe\xff")) return "UTF-16BE";
  return head.starts_with(byte_order_mark) ? "" : given;
}

/// The text in `bytes` as UTF-8, whatever its compression. `name` is for messages.
inline std::unique_ptr<ByteSource> decode_text(std::unique_ptr<ByteSource> bytes, const std::string& name,
                                               const std::string& encoding) {
  auto source = std::make_unique<PeekedSource>(std::move(bytes));
  if (const Compression compression = compression_of(source->head()); compression != Compression::none) {
    source = std::make_unique<PeekedSource>(decompress(std::move(source), compression, name));
  }
  std::string stated = encoding_of(source->head(), encoding);
  if (stated.empty()) return source;
  return std::make_unique<Transcoder>(std::move(source), std::move(stated), name);
}

inline std::unique_ptr<ByteSource> open_text(const std::filesystem::path& path, const std::string& encoding,
                                             Meter* meter = nullptr) {
  return decode_text(std::make_unique<FileSource>(path, meter), name_of(path), encoding);
}

/// Whether a file must be decoded from its start, so that its size says little about its text.
inline bool is_encoded(const std::filesystem::path& path, const std::string& encoding) {
  const PeekedSource source(std::make_unique<FileSource>(path));
  return compression_of(source.head()) != Compression::none || !encoding_of(source.head(), encoding).empty();
}

}  // namespace dscovr::detail::reading
