#pragma once

// The library's heavy entry points are declared in NAME.hpp and defined in NAME_impl.hpp, which the first
// includes at its end. Under DSCOVR_PRECOMPILED it does not, and the definitions are compiled once: by the
// file that includes <dscovr/implementation.hpp>, or by the CMake target dscovr::precompiled.
#ifdef DSCOVR_PRECOMPILED
#define DSCOVR_INLINE
#else
#define DSCOVR_INLINE inline
#define DSCOVR_HEADER_ONLY
#endif
