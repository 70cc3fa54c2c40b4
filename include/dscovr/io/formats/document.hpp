#pragma once

#include <algorithm>
#include <cerrno>
#include <concepts>
#include <cstddef>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <nlohmann/json.hpp>
#include <span>
#include <string>
#include <string_view>
#include <system_error>

#include "dscovr/io/streams/compression.hpp"
#include "dscovr/support/error.hpp"
#include "dscovr/support/excerpt.hpp"

// Reading files that are held whole in memory: models and reports.
namespace dscovr::detail {

inline constexpr int max_json_depth = 32;

/// The text after any byte-order mark and blank space.
inline std::string_view document_start(std::string_view contents) {
  if (contents.starts_with("\xEF\xBB\xBF")) contents.remove_prefix(3);
  return contents.substr(std::min(contents.find_first_not_of(" \t\r\n"), contents.size()));
}

/// What a file that starts like this seems to be, for telling a user who passed the wrong one.
inline const char* describe_foreign_document(std::string_view start) {
  if (start.empty()) return "the file is empty";
  if (reading::compression_of(start) != reading::Compression::none)
    return "it is compressed; unpack it first";
  if (start.starts_with("\xFF\xFE") || start.starts_with("\xFE\xFF")) return "it is UTF-16; save it as UTF-8";
  if (start.substr(0, 256).find('\0') != std::string_view::npos) return "it is binary, or not in UTF-8";
  if (start.starts_with("svm_type")) return "it looks like a kernel model from LIBSVM";
  if (start.find_first_of("+-0123456789") == 0) return "it looks like data; check the order of the arguments";
  return "its format is unknown";
}

/// A file or a pipe that is read from its start to its end.
class DocumentFile {
 public:
  explicit DocumentFile(const std::filesystem::path& path)
      : name_(printable(path.string())), file_(std::fopen(path.c_str(), "rb")) {
    check(file_ != nullptr);
  }

  /// The byte stays to be read.
  [[nodiscard]] bool starts_with(char byte) const {
    const int first = std::fgetc(file_.get());
    check(std::ferror(file_.get()) == 0);
    return std::ungetc(first, file_.get()) == static_cast<unsigned char>(byte);
  }

  /// Returns how much of the buffer it has filled, which is all of it until the file ends.
  [[nodiscard]] std::size_t read(std::span<char> buffer) const {
    const std::size_t size = std::fread(buffer.data(), 1, buffer.size(), file_.get());
    check(std::ferror(file_.get()) == 0);
    return size;
  }

  /// It stops short if the first bytes show that the file is of the wrong kind, and maybe huge.
  template <std::predicate<std::string_view> Recognizer>
  [[nodiscard]] std::string read_all(Recognizer recognizes) const {
    constexpr std::size_t piece = std::size_t{1} << 16;
    std::string contents;
    while (std::feof(file_.get()) == 0) {
      const std::size_t start = contents.size();
      contents.resize(start + piece);
      contents.resize(start + read({contents.data() + start, piece}));
      if (start == 0 && !recognizes(document_start(contents))) break;
    }
    return contents;
  }

 private:
  struct Closer {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };

  void check(bool succeeded) const {
    const int cause = errno;
    if (!succeeded) fail("cannot read ", name_, ": ", std::generic_category().message(cause));
  }

  std::string name_;
  std::unique_ptr<std::FILE, Closer> file_;
};

inline void check_json_depth(std::string_view contents) {
  std::ptrdiff_t depth = 0;
  bool in_string = false;
  for (std::size_t i = 0; i < contents.size(); ++i) {
    const char c = contents[i];
    if (c == '"') in_string = !in_string;
    if (in_string) {
      if (c == '\\') ++i;
    } else if (c == '[' || c == '{') {
      require(++depth <= max_json_depth, "its JSON is nested deeper than the limit of ", max_json_depth);
    } else if (c == ']' || c == '}') {
      --depth;
    }
  }
}

inline nlohmann::json parse_json_document(std::string_view contents) {
  check_json_depth(contents);
  try {
    return nlohmann::json::parse(contents);
  } catch (const nlohmann::json::exception& error) {
    const std::string_view message = error.what();  // "[json.exception.NAME] cause"
    fail("its JSON is damaged or cut short: ", printable_excerpt(message.substr(message.find(' ') + 1), 200));
  }
}

}  // namespace dscovr::detail
