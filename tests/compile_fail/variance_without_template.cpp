// expect: Reference<float>
#include "dscovr/variance/svrg.hpp"

struct NoTemplate : dscovr::Svrg {
  struct Reference {};
};

static_assert(dscovr::VarianceReduction<NoTemplate>);
