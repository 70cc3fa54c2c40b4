// For any bytes, the reader must give the rows or the faulty line that a plain parser built on strtod
// gives, however the text is cut into chunks and parts.

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "dscovr/io/libsvm.hpp"
#include "io/libsvm_rows.hpp"
#include "io/scratch_folder.hpp"

namespace {

using namespace dscovr;
using namespace dscovr::testing;
namespace reading = dscovr::detail::reading;

struct Outcome {
  FileRows rows;
  std::uint64_t faulty_line = 0;

  bool operator==(const Outcome&) const = default;
};

bool is_made_of(const std::string& word, const char* characters) {
  return !word.empty() && word.find_first_not_of(characters) == std::string::npos;
}

std::optional<double> plain_number(const std::string& word) {
  if (!is_made_of(word, "0123456789+-.eE")) return std::nullopt;
  char* end = nullptr;
  const double number = std::strtod(word.c_str(), &end);
  return *end == '\0' && std::isfinite(number) ? std::optional(number) : std::nullopt;
}

std::optional<std::uint64_t> plain_index(std::string word) {
  if (word.starts_with('+')) word.erase(0, 1);
  if (!is_made_of(word, "0123456789")) return std::nullopt;
  errno = 0;
  const std::uint64_t index = std::strtoull(word.c_str(), nullptr, 10);
  return errno == 0 ? std::optional(index) : std::nullopt;
}

std::vector<std::string> plain_words(std::string_view line) {
  constexpr std::string_view spaces = " \t\v\f";
  while (line.starts_with("\xef\xbb\xbf")) line.remove_prefix(3);
  line.remove_prefix(std::min(line.find_first_not_of(spaces), line.size()));
  if (const std::string_view error = reading::spreadsheet_error_at(line); !error.empty())
    return {std::string(error)};
  line = line.substr(0, line.find('#'));
  std::vector<std::string> words;
  for (std::size_t begin = line.find_first_not_of(spaces); begin != std::string_view::npos;) {
    const std::size_t end = line.find_first_of(spaces, begin);
    words.emplace_back(line.substr(begin, end - begin));
    begin = line.find_first_not_of(spaces, end);
  }
  return words;
}

std::optional<FileRow> plain_row(const std::vector<std::string>& words) {
  const auto label = plain_number(words.front());
  if (!label) return std::nullopt;
  FileRow row{.label = *label};
  for (std::size_t w = 1; w < words.size(); ++w) {
    const std::size_t colon = words[w].find(':');
    if (colon == std::string::npos) return std::nullopt;
    const auto index = plain_index(words[w].substr(0, colon));
    const bool is_query = words[w].starts_with("qid:");
    const bool value_follows = colon + 1 == words[w].size() && w + 1 < words.size();
    const auto value = plain_number(value_follows ? words[++w] : words[w].substr(colon + 1));
    if (value && is_query) continue;
    if (!index || !value) return std::nullopt;
    row.entries.emplace_back(*index, *value);
  }
  std::sort(row.entries.begin(), row.entries.end());
  const auto same_index = [](const auto& a, const auto& b) { return a.first == b.first; };
  const bool distinct =
      std::adjacent_find(row.entries.begin(), row.entries.end(), same_index) == row.entries.end();
  return distinct ? std::optional(row) : std::nullopt;
}

Outcome parse_plainly(std::string_view lines) {
  Outcome outcome;
  for (std::uint64_t number = 1; !lines.empty(); ++number) {
    const std::string_view line = lines.substr(0, lines.find_first_of("\r\n"));
    lines.remove_prefix(line.size());
    if (!lines.empty()) lines.remove_prefix(lines.starts_with("\r\n") ? 2 : 1);
    const auto words = plain_words(line);
    if (words.empty()) continue;
    const auto row = plain_row(words);
    if (!row) return {.rows = {}, .faulty_line = number};
    outcome.rows.push_back(*row);
  }
  return outcome;
}

Outcome read_in_parts(const std::filesystem::path& file, std::size_t parts, std::size_t chunk_bytes) {
  Outcome outcome;
  try {
    for (std::size_t part = 0; part < parts; ++part) {
      const ReadOptions options{.precision = Precision::float64, .threads = 1, .part = part, .parts = parts};
      append_rows(reading::LibsvmReader({file}, options, {.chunk_bytes = chunk_bytes}).read(), outcome.rows);
    }
  } catch (const Error& error) {
    const std::string message = error.what();
    const std::string before_line = file.string() + ", line ";
    if (!message.starts_with(before_line)) return {};
    return {.rows = {}, .faulty_line = std::stoull(message.substr(before_line.size()))};
  }
  return outcome;
}

std::string decoded(std::string_view bytes) {
  std::string lines(2 * bytes.size(), '\0');
  lines.resize(
      reading::decode_text(std::make_unique<reading::MemorySource>(bytes), "input", {})->fill(lines));
  return lines;
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const std::string bytes(data, data + size);
  // A valid archive may ask its library for gigabytes, which the fuzzer would count as a fault.
  if (reading::compression_of(bytes) != reading::Compression::none) return 0;
  static const ScratchFolder folder;
  const std::filesystem::path file = folder / "input";
  std::filesystem::remove(file);  // Overwriting makes some file systems wait for the disk.
  folder.write("input", bytes);
  try {
    const Outcome expected = parse_plainly(decoded(bytes));
    if (read_in_parts(file, 1, 4096) != expected) std::abort();
    if (read_in_parts(file, 1 + size % 3, 1 + size % 61) != expected) std::abort();
    if (size % 2 == 0) {
      read_libsvm(file, {.threads = 1});
    } else {
      read_row_weights(file);
    }
  } catch (const Error&) {
    // A refusal is a right answer.
  }
  return 0;
}
