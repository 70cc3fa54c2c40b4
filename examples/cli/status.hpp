#pragma once

#include <exception>
#include <iostream>
#include <new>
#include <string>

#include <concepts>
#include <string_view>
#include "dscovr/support/out_of_memory.hpp"
#include "internal/text_output.hpp"

namespace dscovr::cli {

enum class ExitStatus {
  success = 0,
  error = 1,          ///< No model was harmed, and none written unless the message says so.
  wrong_usage = 2,    ///< Also for a CLI::ParseError that a command throws.
  not_converged = 3,  ///< The best model so far was written.
};

inline std::string cause_of(const std::exception& error) {
  const bool unexplained = dynamic_cast<const std::bad_alloc*>(&error) != nullptr &&
                           dynamic_cast<const OutOfMemory*>(&error) == nullptr;
  return unexplained ? std::string(OutOfMemory("", "").what()) : error.what();
}

/// Runs a step of the program's own, and explains a lack of memory in it as the library does.
template <std::invocable Step>
auto explaining_memory(const std::string& activity, std::string_view remedy, const Step& step) {
  try {
    return step();
  } catch (const OutOfMemory&) {
    throw;
  } catch (const std::bad_alloc&) {
    throw OutOfMemory(activity, remedy);
  }
}

/// One write, so that ranks do not interleave. A message may quote names and text that would steer a
/// terminal.
inline void complain(const std::string& message) {
  std::cerr << "dscovr: " + printable(message, /*kept=*/"\n") + "\n";
}

}  // namespace dscovr::cli
