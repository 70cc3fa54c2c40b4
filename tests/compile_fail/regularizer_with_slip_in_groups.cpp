// expect: regularizer.groups()
#include "dscovr/regularizer/elastic_net.hpp"

struct NotConst : dscovr::ElasticNet {
  std::span<const std::size_t> groups();
};

static_assert(dscovr::Regularizer<NotConst>);
