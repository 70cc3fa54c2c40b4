// expect: sampling.probabilities(norms)
#include "dscovr/methods/dscovr.hpp"

struct Incomplete {};

using Method = dscovr::Dscovr<Incomplete>;
