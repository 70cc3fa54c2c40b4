#pragma once

#include <string_view>
#include <tuple>

#include "dscovr/loss/epsilon_insensitive.hpp"
#include "dscovr/loss/gamma_deviance.hpp"
#include "dscovr/loss/hinge.hpp"
#include "dscovr/loss/huber.hpp"
#include "dscovr/loss/logistic.hpp"
#include "dscovr/loss/negative_binomial.hpp"
#include "dscovr/loss/poisson.hpp"
#include "dscovr/loss/quantile.hpp"
#include "dscovr/loss/smoothed_hinge.hpp"
#include "dscovr/loss/softmax.hpp"
#include "dscovr/loss/squared.hpp"
#include "dscovr/loss/squared_hinge.hpp"
#include "dscovr/loss/tweedie.hpp"

namespace dscovr::detail {

/// A loss in the list needs a `name` and a default constructor. If it has a `named_parameter()`, another
/// constructor takes that value.
template <AnyLoss L>
struct Listed {
  /// LIBLINEAR's solvers for this loss, between spaces. A model is written with the first, and is read as the
  /// first loss in the list that has its solver.
  std::string_view liblinear_solvers{};
};

/// The losses that have a name in `NamedLoss`, in the program and in model files.
inline constexpr std::tuple loss_list{
    Listed<Logistic>{"L2R_LR L2R_LR_DUAL L1R_LR"},
    Listed<SmoothedHinge>{},
    Listed<SquaredHinge>{"L2R_L2LOSS_SVC L2R_L2LOSS_SVC_DUAL L1R_L2LOSS_SVC"},
    Listed<Hinge>{"L2R_L1LOSS_SVC_DUAL"},
    Listed<Squared>{"L2R_L2LOSS_SVR L2R_L2LOSS_SVR_DUAL"},
    Listed<Huber>{},
    Listed<Softmax>{},
    Listed<Poisson>{},
    Listed<GammaDeviance>{},
    Listed<Tweedie>{},
    Listed<NegativeBinomial>{},
    Listed<Quantile>{},
    Listed<EpsilonInsensitive>{"L2R_L1LOSS_SVR_DUAL"},
    Listed<SquaredEpsilonInsensitive>{"L2R_L2LOSS_SVR L2R_L2LOSS_SVR_DUAL"},
};

}  // namespace dscovr::detail
