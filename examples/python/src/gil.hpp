#pragma once

#include <nanobind/nanobind.h>

#include <chrono>
#include <concepts>
#include <exception>
#include <thread>

namespace dscovr::python {

/// Makes a call that may take the GIL. While the interpreter exits, Python before 3.14 ends a daemon thread
/// that asks for it by unwinding its stack, which aborts the process from C++. Such a thread sleeps here
/// instead, until the process is gone.
void outlasting_exit(const std::invocable auto& call) {
  try {
    call();
  } catch (const std::exception&) {
    throw;
  } catch (...) {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

/// Lets go of the GIL for its lifetime. Unlike nanobind's guard, it is safe on a daemon thread.
class ReleasedGil {
 public:
  ReleasedGil() = default;
  ReleasedGil(const ReleasedGil&) = delete;
  ReleasedGil(ReleasedGil&&) = delete;
  ReleasedGil& operator=(const ReleasedGil&) = delete;
  ReleasedGil& operator=(ReleasedGil&&) = delete;
  ~ReleasedGil() {
    outlasting_exit([this] { PyEval_RestoreThread(thread_); });
  }

 private:
  PyThreadState* thread_ = PyEval_SaveThread();
};

}  // namespace dscovr::python
