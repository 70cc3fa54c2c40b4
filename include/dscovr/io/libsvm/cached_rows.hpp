#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "dscovr/io/cache/cache_file.hpp"
#include "dscovr/io/libsvm/reader.hpp"

namespace dscovr::detail::reading {

/// Reads LIBSVM files by way of their cache, which it makes if there is no good one.
class CachedRows {
 public:
  /// The arguments must outlive it, and be such that a `CacheKey` can keep them.
  CachedRows(const Paths& files, const ReadOptions& options)
      : files_(files),
        options_(options),
        room_(options.storage),
        key_(options.storage.cache, files, settings()) {}

  Dataset read() && {
    if (std::optional<Dataset> found = load()) return *std::move(found);
    ReadOptions once = options_;
    if (once.agree_on_indices) once.agree_on_indices = [this](Indices own) { return agree(std::move(own)); };
    Dataset data = LibsvmReader(files_, std::move(once)).read();
    if (data.labels.empty() || !key_.is_current()) return data;
    save(data);
    // Rows on disk move to the cache, which frees their temporary pages.
    std::optional<Dataset> saved = data.features.is_in_memory() ? std::nullopt : load();
    if (!saved) return data;
    saved->is_from_cache = false;
    return *std::move(saved);
  }

 private:
  struct Facts {
    std::uint64_t holds_doubles;
    double rounding_error;
    std::uint64_t value_digest;
    std::uint64_t filled_zeros;
  };

  [[nodiscard]] std::string settings() const {
    return text("libsvm 2 ", static_cast<int>(options_.precision), " ", options_.part, " ", options_.parts,
                " ", options_.allow_missing_labels, " ",
                std::bit_cast<std::uint64_t>(options_.largest_rounded), " ",
                options_.agree_on_indices != nullptr, " ", options_.encoding);
  }

  /// The parts agree once, whether or not each has a cache.
  const Indices& agree(Indices own) {
    if (agreed_) return *agreed_;
    own_ = own;
    return agreed_.emplace(agreed_indices(std::move(own), options_));
  }

  void save(const Dataset& data) const {
    CacheWriter writer(key_);
    Meter meter = room_.meter("caching", static_cast<double>(data.labels.size()));
    const PageStore store = write_pieces(data.features, writer, meter);
    writer.put_value(
        Facts{store.holds_doubles ? 1U : 0U, store.rounding_error, data.value_digest, data.filled_zeros});
    writer.put(store.pieces);
    writer.put(data.indices);
    writer.put(own_);
    writer.put_narrowed(data.labels);
    writer.put(data.query_ids);
    writer.put(flattened(data.label_sets));
    writer.commit();
  }

  std::optional<Dataset> load() {
    std::optional<CacheReader> reader = CacheReader::open(key_, room_);
    if (!reader) return std::nullopt;
    const auto facts = reader->get_value<Facts>();
    PageStore store{reader->file(), reader->get<RowVector<StoredPiece>>(), 0, facts.holds_doubles != 0,
                    facts.rounding_error};
    Dataset data{.features = {},
                 .labels = {},
                 .indices = reader->get<Indices>(),
                 .filled_zeros = facts.filled_zeros,
                 .value_digest = facts.value_digest,
                 .is_from_cache = true};
    store.columns = data.indices.size();
    auto own = reader->get<Indices>();
    const std::size_t rows = store.rows(store.all());
    const std::size_t nonzeros = store.nonzeros(store.all());
    const bool fits = room_.holds(store.bytes(), rows, store.columns, nonzeros);
    const std::size_t entries = nonzeros - data.filled_zeros;
    const bool is_filled = nonzeros == rows * store.columns;
    if (options_.fill_dense ? !is_filled && is_worth_filling(entries, rows, store.columns)
                            : data.filled_zeros > 0)
      return std::nullopt;
    const std::shared_ptr<const Spill> spill = fits ? nullptr : room_.spill();
    data.labels = reader->get_narrowed<double>();
    data.query_ids = reader->get<RowVector<std::uint64_t>>();
    data.label_sets = unflattened(reader->get<std::vector<double>>());
    if (!data.label_sets.empty() && !options_.allow_label_sets) return std::nullopt;
    // The reader will name the line of a label that does not suit.
    const auto suits = [&](double label) {
      return std::isnan(label) || contains(label_domain_of(options_), label);
    };
    if (!std::ranges::all_of(data.labels, suits)) return std::nullopt;
    if (options_.agree_on_indices && agree(std::move(own)) != data.indices) return std::nullopt;
    data.features = !fits                 ? std::move(store).matrix(room_, options_.threads)
                    : store.holds_doubles ? moved_to_memory<double>(store, options_.threads)
                                          : moved_to_memory<float>(store, options_.threads);
    return data;
  }

  const Paths& files_;
  const ReadOptions& options_;
  Room room_;
  CacheKey key_;
  Indices own_;  // They are kept only if the parts agree on others.
  std::optional<Indices> agreed_;
};

}  // namespace dscovr::detail::reading
