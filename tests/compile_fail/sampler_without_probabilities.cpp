// expect: sampling.probabilities(norms)
// flags: -DDSCOVR_PRECOMPILED
#include "dscovr/methods/dscovr.hpp"

struct Incomplete {};

using Method = dscovr::Dscovr<Incomplete>;
