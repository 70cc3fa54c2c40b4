#pragma once

#include <fast_float/fast_float.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

#include "dscovr/data/dataset.hpp"
#include "dscovr/io/libsvm/digits.hpp"
#include "dscovr/io/libsvm/faults.hpp"
#include "dscovr/io/libsvm/label_lists.hpp"
#include "dscovr/io/libsvm/query_id.hpp"
#include "dscovr/io/streams/line_reader.hpp"
#include "dscovr/io/streams/scratch_array.hpp"
#include "dscovr/io/streams/words.hpp"
#include "dscovr/loss/label_domain.hpp"
#include "dscovr/support/error.hpp"

namespace dscovr::detail::reading {

struct Entry {
  std::uint64_t index;
  double value;
};

/// The rows of one chunk, each sorted by index. The views last until the parser is used again.
struct ParsedRows {
  std::span<const double> labels;
  std::span<const std::uint32_t> sizes;
  std::span<const Entry> entries;
  std::uint64_t largest_index = 0;
  std::uint64_t lines = 0;
  std::span<const std::uint64_t> query_ids{};  ///< Ends at the last row that has one.
  bool begins_without_label = false;           ///< The first line is a row without a label.
  bool ends_with_blank_line = false;
  /// The first row whose empty set of labels is a fault, unless some other row has a list.
  std::optional<BadLine> unless_listed{};
};

/// Were it skipped, every later prediction would stand beside the wrong row.
inline constexpr const char* blank_line_fault =
    "the blank line before this row could be a row of zeros without a label: remove it, or write it as 1:0";

/// Reads digits[.digits], of 15 digits at most. Such digits and a power of ten are both exact in a double,
/// so their quotient is rounded correctly. `non_digits` marks the bytes of `word` from `begin` on.
inline bool read_short_decimal(const char* word, unsigned begin, unsigned end, std::uint64_t non_digits,
                               double& value) {
  static constexpr std::array<double, 16> powers_of_ten = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                           1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
  const auto digits = [&](unsigned from, unsigned to) {
    return static_cast<double>(static_cast<std::int64_t>(fastest::number_before(word + to, to - from)));
  };
  const auto point = static_cast<unsigned>(std::countr_zero(non_digits));
  if (point == begin || end - begin > 15) return false;
  if (point == end) {
    value = digits(begin, end);
    return true;
  }
  const auto after_fraction = static_cast<unsigned>(std::countr_zero(non_digits & (non_digits - 1)));
  if (word[point] != '.' || after_fraction != end) return false;
  const double whole = point == begin + 1 ? word[begin] - '0' : digits(begin, point);
  const double scale = powers_of_ten[end - point - 1];
  value = (whole * scale + digits(point + 1, end)) / scale;
  return true;
}

/// Reads an entry as programs write it and returns its end, or null for anything unusual or wrong.
/// `word` points into a `TextChunk` that ends at `limit`.
inline const char* read_usual_entry(const char* word, const char* limit, Entry& entry) {
  constexpr std::uint64_t beyond = ~std::uint64_t{0} << 32U;  // Stops each search after the 32 bytes.
  const ByteClasses classes = fastest::classify(word);
  std::uint64_t non_digits = classes.non_digits | beyond;
  const auto colon = static_cast<unsigned>(std::countr_zero(non_digits));
  if (colon == 0 || colon > longest_digit_run || word[colon] != ':') return nullptr;
  entry.index = fastest::number_before(word + colon, colon);

  const unsigned minus = word[colon + 1] == '-' ? 1 : 0;
  non_digits &= non_digits - 1;
  non_digits &= non_digits - minus;
  const auto end = static_cast<unsigned>(std::countr_zero(classes.blanks | beyond));
  double value = 0;
  if (read_short_decimal(word, colon + 1 + minus, end, non_digits, value)) [[likely]] {
    entry.value = std::bit_cast<double>(std::bit_cast<std::uint64_t>(value) | std::uint64_t{minus} << 63U);
    return word + end;
  }
  const auto [stop, error] = fast_float::from_chars(word + colon + 1, limit, entry.value);
  return error == std::errc{} && std::isfinite(entry.value) ? stop : nullptr;
}

/// Parses chunks of LIBSVM text. Each thread has its own, and reuses its buffers.
class LibsvmParser {
 public:
  /// Throws `BadLine` for the first line that is not valid. With `lists`, a row may have any number of
  /// labels.
  ParsedRows parse(const TextChunk& chunk, bool allow_missing_labels = false,
                   LabelDomain label_domain = LabelDomain::real, LabelLists* lists = nullptr) {
    lists_ = lists;
    allow_missing_labels_ = allow_missing_labels;
    label_domain_ = label_domain;
    rest_ = chunk.text();
    reset();
    for (; !rest_.empty(); ++lines_) parse_line();
    return {labels_,       sizes_,     {entries_.data(), end_}, largest_index_,
            lines_,        query_ids_, begins_without_label_,   follows_blank_line_,
            unless_listed_};
  }

 private:
  void reset() {
    const std::size_t most_entries = rest_.size() / std::string_view(" 1:1").size() + 1;
    entries_.fit(most_entries);
    end_ = entries_.data();
    labels_.clear();
    query_ids_.clear();
    sizes_.clear();
    unless_listed_.reset();
    largest_index_ = 0;
    lines_ = 0;
    begins_without_label_ = follows_blank_line_ = false;
  }

  void parse_line() {
    from_line_start_ = rest_;
    const std::string_view label = take_first_cell(rest_);
    if (!label.empty()) parse_row(label);
    const std::string_view comment = take_line(rest_);
    follows_blank_line_ = label.empty() && !contains(comment, '#');
  }

  void parse_row(std::string_view first_word) {
    std::optional<double> label = to_finite_number(first_word);
    Entry* const first = end_;
    if (!label && lists_ != nullptr && contains(first_word, ',')) {
      std::optional<std::vector<double>> set = take_label_list(first_word, rest_);
      if (!set) refuse(label_fault(first_word));
      label = lists_->code_of(*std::move(set));
    } else if (!label) {
      const std::string_view key = first_word.substr(0, first_word.find(':'));
      const bool is_entry = key != first_word && (key == "qid" || to_index(key));
      const bool has_empty_list = lists_ != nullptr && is_space(from_line_start_.front());
      if (!(allow_missing_labels_ || has_empty_list) || !is_entry) refuse(label_fault(first_word));
      if (!allow_missing_labels_) {
        if (!unless_listed_)
          unless_listed_.emplace(lines_, explain(from_line_start_, label_fault(first_word)));
        label = lists_->code_of({});
      }
      if (follows_blank_line_ && allow_missing_labels_) throw BadLine(lines_, blank_line_fault);
      begins_without_label_ = begins_without_label_ || (lines_ == 0 && allow_missing_labels_);
      parse_any_entry(first_word);
    } else if (!contains(label_domain_, *label)) {
      throw BadLine(lines_, label_domain_ == LabelDomain::positive
                                ? text("the label ", excerpt(first_word), " is not positive")
                                : text("the count ", excerpt(first_word), " is negative"));
    }
    while (true) {
      parse_usual_entries();
      const std::string_view word = take_word(rest_);
      if (word.empty()) break;
      parse_any_entry(word);
    }
    const std::span<Entry> row(first, end_);
    sort(row);
    if (!row.empty()) largest_index_ = std::max(largest_index_, row.back().index);
    labels_.push_back(label.value_or(std::numeric_limits<double>::quiet_NaN()));
    sizes_.push_back(static_cast<std::uint32_t>(row.size()));
  }

  /// The hot loop: takes entries for as long as each is usual and has one space or tab before it.
  void parse_usual_entries() {
    const char* position = rest_.data();
    const char* const limit = position + rest_.size();
    Entry* entry = end_;
    while (*position == ' ' || *position == '\t') {
      const char* const stop = read_usual_entry(position + 1, limit, *entry);
      if (stop == nullptr || (*stop != ' ' && !ends_word(*stop))) break;
      position = stop;
      ++entry;
    }
    end_ = entry;
    rest_ = {position, limit};
  }

  void parse_any_entry(std::string_view word) {
    const std::size_t colon = word.find(':');
    if (colon == std::string_view::npos) refuse(entry_fault(word));
    const std::optional<std::uint64_t> index = to_index(word.substr(0, colon));
    // Columns of fixed width put blanks after the colon, and LIBLINEAR reads past them.
    const std::string_view value_word = colon + 1 == word.size() ? take_word(rest_) : word.substr(colon + 1);
    const std::optional<double> value = to_finite_number(value_word);
    if (value && word.starts_with("qid:")) {
      query_ids_.resize(labels_.size() + 1, Dataset::no_query);
      query_ids_.back() = to_query_id(value_word, *value);
      return;
    }
    if (!index || !value) refuse(entry_fault(word));
    *end_++ = {*index, *value};
  }

  void sort(std::span<Entry> row) const {
    const auto does_not_rise = [](const Entry& a, const Entry& b) { return a.index >= b.index; };
    if (std::adjacent_find(row.begin(), row.end(), does_not_rise) == row.end()) return;
    std::sort(row.begin(), row.end(), [](const Entry& a, const Entry& b) { return a.index < b.index; });
    const auto repeated = std::adjacent_find(row.begin(), row.end(), does_not_rise);
    if (repeated == row.end()) return;
    std::string_view lines = from_line_start_;
    refuse(duplicate_fault(take_line(lines), repeated->index));
  }

  [[noreturn]] void refuse(const std::string& fault) const {
    throw BadLine(lines_, explain(from_line_start_, fault));
  }

  LabelLists* lists_ = nullptr;
  std::optional<BadLine> unless_listed_;
  bool allow_missing_labels_ = false;
  LabelDomain label_domain_ = LabelDomain::real;
  bool begins_without_label_ = false;
  bool follows_blank_line_ = false;
  std::string_view rest_;
  std::string_view from_line_start_;
  ScratchArray<Entry> entries_;
  Entry* end_ = nullptr;
  std::vector<double> labels_;
  std::vector<std::uint64_t> query_ids_;
  std::vector<std::uint32_t> sizes_;
  std::uint64_t largest_index_ = 0;
  std::uint64_t lines_ = 0;
};

}  // namespace dscovr::detail::reading
