#pragma once

#include <zstd.h>

#include <boost/iostreams/categories.hpp>
#include <boost/iostreams/filter/bzip2.hpp>
#include <boost/iostreams/filter/gzip.hpp>
#include <boost/iostreams/filter/lzma.hpp>
#include <concepts>
#include <cstddef>
#include <ios>
#include <memory>
#include <new>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "dscovr/io/byte_source.hpp"
#include "dscovr/io/compression.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail::reading {

/// A `ByteSource` as Boost.Iostreams wants it.
struct BoostDevice {
  using char_type = char;
  using category = boost::iostreams::source_tag;

  std::streamsize read(char* out, std::streamsize size) const {
    const std::size_t got = source->read({out, static_cast<std::size_t>(size)});
    return got == 0 ? -1 : static_cast<std::streamsize>(got);
  }

  ByteSource* source;
};

template <class Filter>
concept BoostInputFilter = requires(Filter filter, BoostDevice device, char* out, std::streamsize size) {
  { filter.read(device, out, size) } -> std::same_as<std::streamsize>;
};

template <BoostInputFilter Filter>
class BoostDecompressor final : public ByteSource {
 public:
  /// `archive` begins the message about damage, as in "a.gz: the gzip archive".
  BoostDecompressor(std::unique_ptr<ByteSource> source, std::string archive)
      : source_(std::move(source)), archive_(std::move(archive)) {}

  std::size_t read(std::span<char> out) override {
    BoostDevice device{source_.get()};
    try {
      while (!ended_) {
        const std::streamsize got = filter_.read(device, out.data(), std::ssize(out));
        if (got > 0) return static_cast<std::size_t>(got);
        ended_ = got < 0;
      }
      return 0;
    } catch (const std::ios_base::failure&) {
      fail(archive_, " is truncated or corrupt");
    }
  }

 private:
  std::unique_ptr<ByteSource> source_;
  std::string archive_;
  Filter filter_;
  bool ended_ = false;
};

/// Calls libzstd itself, because Boost's filter takes a truncated frame for a finished one.
class ZstdDecompressor final : public ByteSource {
 public:
  ZstdDecompressor(std::unique_ptr<ByteSource> source, std::string archive)
      : source_(std::move(source)), archive_(std::move(archive)) {
    if (!context_) throw std::bad_alloc();
    // Admits what `zstd --long=31` writes.
    ZSTD_DCtx_setParameter(context_.get(), ZSTD_d_windowLogMax, 31);
  }

  std::size_t read(std::span<char> out) override {
    ZSTD_outBuffer output{out.data(), out.size(), 0};
    while (output.pos == 0) {
      if (input_.pos == input_.size) input_ = {buffer_.data(), source_->read(buffer_), 0};
      const bool starved = input_.size == 0;
      if (starved && !inside_frame_) return 0;
      const std::size_t status = ZSTD_decompressStream(context_.get(), &output, &input_);
      inside_frame_ = status != 0;
      const bool stuck = starved && inside_frame_ && output.pos == 0;
      require(ZSTD_isError(status) == 0 && !stuck, archive_, " is truncated or corrupt");
    }
    return output.pos;
  }

 private:
  std::unique_ptr<ByteSource> source_;
  std::string archive_;
  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_{ZSTD_createDCtx(), &ZSTD_freeDCtx};
  std::vector<char> buffer_ = std::vector<char>(ZSTD_DStreamInSize());
  ZSTD_inBuffer input_{};
  bool inside_frame_ = false;
};

/// The content of the archive that `source` yields; `name` is for messages.
inline std::unique_ptr<ByteSource> decompress(std::unique_ptr<ByteSource> source, Compression compression,
                                              const std::string& name) {
  using Gzip = BoostDecompressor<boost::iostreams::gzip_decompressor>;
  using Bzip2 = BoostDecompressor<boost::iostreams::bzip2_decompressor>;
  using Xz = BoostDecompressor<boost::iostreams::lzma_decompressor>;
  switch (compression) {
    case Compression::gzip:
      return std::make_unique<Gzip>(std::move(source), name + ": the gzip archive");
    case Compression::bzip2:
      return std::make_unique<Bzip2>(std::move(source), name + ": the bzip2 archive");
    case Compression::xz:
      return std::make_unique<Xz>(std::move(source), name + ": the xz archive");
    case Compression::zstd:
      return std::make_unique<ZstdDecompressor>(std::move(source), name + ": the zstd archive");
    case Compression::none:
      break;
  }
  return source;
}

}  // namespace dscovr::detail::reading
