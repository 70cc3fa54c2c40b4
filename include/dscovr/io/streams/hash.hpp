#pragma once

#include <cstdint>
#include <filesystem>
#include <string_view>

#include "dscovr/support/random.hpp"

// Hashes that are stored in files, and so must be the same in every build.
namespace dscovr::detail {

inline std::uint64_t hash_onto(std::uint64_t hash, std::uint64_t value) { return mix(mix(hash + 1) + value); }

inline std::uint64_t hash_of_text(std::string_view text) {
  std::uint64_t hash = 0;
  for (const char letter : text) hash = hash_onto(hash, static_cast<unsigned char>(letter));
  return hash;
}

inline std::uint64_t hash_of_file_name(const std::filesystem::path& path) {
  return hash_of_text(path.filename().string());
}

}  // namespace dscovr::detail
