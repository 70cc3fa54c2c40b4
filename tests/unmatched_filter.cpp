// A filter that matches no test is a failure. Catch2 3 has that rule, and this gives it to Catch2 2.
#if DSCOVR_CATCH2_MAJOR < 3
#define CATCH_CONFIG_EXTERNAL_INTERFACES
#include <catch2/catch.hpp>
#include <stdexcept>
#include <string>

namespace {

struct UnmatchedFilter : Catch::TestEventListenerBase {
  using TestEventListenerBase::TestEventListenerBase;

  void noMatchingTestCases(const std::string& filter) override {
    throw std::invalid_argument("No test matches " + filter);
  }
};

}  // namespace

CATCH_REGISTER_LISTENER(UnmatchedFilter)
#endif
