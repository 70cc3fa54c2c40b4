#pragma once

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <filesystem>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/io/cache/cache_key.hpp"
#include "dscovr/io/streams/checksum.hpp"
#include "dscovr/support/disk_file.hpp"
#include "dscovr/support/packed_texts.hpp"
#include "dscovr/support/range.hpp"
#include "dscovr/support/row_vector.hpp"

// A cache is one file of arrays, each padded to whole words. A list of the arrays that were `put` follows,
// and then that list's place and a checksum. The first array is the key.
namespace dscovr::detail {

inline constexpr std::size_t cache_piece_words = 1 << 15;  // Arrays pass through a buffer of this size.

/// The checksum of a file is the sum of those of its pieces. It finds damage, at the speed of memory.
inline std::uint64_t checksum_of_words(std::span<const std::uint64_t> words, std::uint64_t first) {
  constexpr std::uint64_t odd = 0x9e3779b97f4a7c15ULL;  // It ties a word to its place.
  std::uint64_t sum = 0;
  for (const std::uint64_t word : words) sum += mix(word + ++first * odd);
  return sum;
}

struct CacheFooter {
  Extent list;
  std::uint64_t checksum = 0;
};

/// Nothing is left of the file unless it is committed.
class CacheWriter {
 public:
  explicit CacheWriter(const CacheKey& key) : file_(cleared(key.path()), S_IRUSR | S_IWUSR) {
    put(key.text());
  }

  /// Adds an array that the reader will find by its extent.
  template <Plain T>
  Extent append(std::span<T> items) {
    const Extent extent{words_ * sizeof(std::uint64_t), items.size()};
    const std::span<const std::byte> bytes = std::as_bytes(items);
    Range{0, bytes.size()}.in_chunks(cache_piece_words * sizeof(std::uint64_t), [&](Range piece) {
      buffer_.resize((piece.size() - 1) / sizeof(std::uint64_t) + 1);
      buffer_.back() = 0;
      std::memcpy(buffer_.data(), &bytes[piece.begin], piece.size());
      checksum_ += checksum_of_words(buffer_, std::exchange(words_, words_ + buffer_.size()));
      file_.write(characters_of<std::uint64_t>(buffer_));
    });
    return extent;
  }

  /// These add what the reader will `get` in the same order.
  template <Contiguous Items>
  void put(const Items& items) {
    list_.push_back(append(view(items)));
  }
  template <Plain T>
  void put_value(const T& value) {
    list_.push_back(append(std::span{&value, 1}));
  }
  void put_texts(std::span<const std::string> texts) { put(pack_texts(texts)); }
  /// Small whole numbers, such as labels and codes, take one or two bytes each.
  template <Plain T>
  void put_narrowed(const RowVector<T>& items) {
    const std::size_t bytes = fit_into<std::int8_t>(items)     ? 1
                              : fit_into<std::uint16_t>(items) ? 2
                                                               : sizeof(T);
    put_value(bytes);
    bytes == 1 ? put_as<std::int8_t>(items) : bytes == 2 ? put_as<std::uint16_t>(items) : put(items);
  }

  void commit() {
    const CacheFooter footer{append(std::span{list_}), checksum_};
    file_.write(characters_of(std::span{&footer, 1}));
    file_.commit();
  }

 private:
  template <std::integral Narrow, Plain T>
  static bool fit_into(const RowVector<T>& items) {
    return std::ranges::all_of(items, [](double item) {
      return item >= std::numeric_limits<Narrow>::min() && item <= std::numeric_limits<Narrow>::max() &&
             item == static_cast<Narrow>(item) && (item != 0 || !std::signbit(item));
    });
  }

  template <std::integral Narrow, Plain T>
  void put_as(const RowVector<T>& items) {
    list_.push_back({words_ * sizeof(std::uint64_t), items.size()});
    Range{0, items.size()}.in_chunks(cache_piece_words, [&](Range piece) {
      const std::vector<Narrow> narrow(&items[piece.begin], items.data() + piece.end);
      append(std::span{narrow});
    });
  }

  /// What had the name may be a link or another user's file, and must not be written through.
  static const std::filesystem::path& cleared(const std::filesystem::path& path) {
    require(::unlink(path.c_str()) == 0 || errno == ENOENT, "cannot replace ", printable(path.string()), ": ",
            std::generic_category().message(errno));
    return path;
  }

  AtomicFile file_;
  std::vector<std::uint64_t> buffer_;
  std::vector<Extent> list_;
  std::uint64_t words_ = 0;
  std::uint64_t checksum_ = 0;
};

class CacheReader {
 public:
  /// Gives nothing unless the file is this user's alone, is whole, and has the key.
  static std::optional<CacheReader> open(const CacheKey& key, const Room& room) {
    const int descriptor = ::open(key.path().c_str(), O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (descriptor < 0) return std::nullopt;
    CacheReader reader(std::make_shared<DiskFile>(key.path().parent_path().string(), descriptor));
    struct stat status {};
    const bool is_own = ::fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode) &&
                        status.st_uid == ::geteuid() && (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
    if (!is_own || !reader.read_list(static_cast<std::uint64_t>(status.st_size), room)) return std::nullopt;
    return reader.get<std::string>() == key.text() ? std::optional(std::move(reader)) : std::nullopt;
  }

  [[nodiscard]] const std::shared_ptr<DiskFile>& file() const { return file_; }

  /// The size of the arrays in the file.
  [[nodiscard]] std::size_t bytes() const { return list_.back().offset; }

  /// The next array, of which the file may hold the items in a narrower type.
  template <Contiguous Items, Plain Stored = typename Items::value_type>
  Items get() {
    const Extent extent = list_.at(next_++);
    Items items;
    items.reserve(extent.items);
    std::vector<Stored> buffer;  // No system call may be given an array on disk.
    Range{0, extent.items}.in_chunks(cache_piece_words, [&](Range piece) {
      buffer.resize(piece.size());
      file_->read({extent.offset + piece.begin * sizeof(Stored), piece.size()}, buffer.data());
      items.insert(items.end(), buffer.begin(), buffer.end());
    });
    return items;
  }
  template <Plain T>
  T get_value() {
    return get<std::vector<T>>().at(0);
  }
  template <Plain T>
  RowVector<T> get_narrowed() {
    const auto bytes = get_value<std::size_t>();
    return bytes == 1   ? get<RowVector<T>, std::int8_t>()
           : bytes == 2 ? get<RowVector<T>, std::uint16_t>()
                        : get<RowVector<T>>();
  }
  std::vector<std::string> get_texts() { return unpack_texts(get<std::vector<char>>()); }

 private:
  explicit CacheReader(std::shared_ptr<DiskFile> file) : file_(std::move(file)) {}

  /// Returns whether the checksum is right.
  bool read_list(std::uint64_t size, const Room& room) {
    CacheFooter footer;
    if (size <= sizeof footer || size % sizeof(std::uint64_t) != 0) return false;
    size -= sizeof footer;
    file_->read({size, 1}, &footer);
    if (footer.list.offset >= size || size - footer.list.offset != footer.list.items * sizeof(Extent) ||
        footer.list.items > size)
      return false;
    const Range words{0, size / sizeof(std::uint64_t)};
    Meter meter = room.meter("reading", static_cast<double>(words.size()));
    std::vector<std::uint64_t> buffer;
    std::uint64_t checksum = 0;
    words.in_chunks(cache_piece_words, [&](Range piece) {
      buffer.resize(piece.size());
      file_->read({piece.begin * sizeof(std::uint64_t), piece.size()}, buffer.data());
      checksum += checksum_of_words(buffer, piece.begin);
      meter.add(static_cast<double>(piece.size()));
    });
    if (checksum != footer.checksum) return false;
    list_.resize(footer.list.items);
    file_->read(footer.list, list_.data());
    return true;
  }

  std::shared_ptr<DiskFile> file_;
  std::vector<Extent> list_;
  std::size_t next_ = 0;
};

}  // namespace dscovr::detail
