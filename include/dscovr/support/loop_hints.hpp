#pragma once

// DSCOVR_INDEPENDENT tells the compiler that the turns of the next loop do not depend on each other.
#ifdef __clang__
#define DSCOVR_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#pragma clang diagnostic ignored "-Wpass-failed"  // A user's loss need not vectorise.
#else
#define DSCOVR_INDEPENDENT _Pragma("GCC ivdep")
#endif
