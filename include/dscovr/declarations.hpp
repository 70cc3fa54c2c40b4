#pragma once

// All that <dscovr/dscovr.hpp> offers, without the solvers' definitions. One file of the program must include
// <dscovr/implementation.hpp>, which has those.

#ifdef DSCOVR_HEADER_ONLY
#error "Include <dscovr/declarations.hpp> before dscovr's other headers, or define DSCOVR_PRECOMPILED."
#endif

#ifndef DSCOVR_PRECOMPILED
#define DSCOVR_PRECOMPILED
#endif

#include "dscovr/dscovr.hpp"
