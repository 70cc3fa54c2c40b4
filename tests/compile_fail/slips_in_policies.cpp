#include "dscovr/methods/dscovr/policies.hpp"

using namespace dscovr;

// expect: a sampler's 'observe' must
struct ChangingReport : Uniform {
  void observe(VisitReport& report);
};

// expect: a sampler's 'observe' must
class PrivateObserver : public Uniform {
  void observe(const VisitReport& report);
};

// expect: a step rule's 'review' must
struct NoVerdict {
  void start(const Geometry& geometry);
  Schedule schedule();
  Steps steps(const Visit& visit);
  bool review(const Review& review);
};

// expect: a variance policy's 'extrapolation' must
struct ChangingRule : Saga {
  double extrapolation(std::uint64_t round);
};

// expect: its base would run under its name
struct Misspelt : Saga {
  static Estimator estimator();
  struct table {};
};

// expect: 'Table' must take the policy as const
struct ChangingPolicy : Saga {
  struct Table : Saga::Table {
    Table() = default;
    explicit Table(ChangingPolicy& policy);
  };
};

// expect: must return a view, not a copy
struct CopiedOrigin : Saga {
  struct Table : Saga::Table {
    [[nodiscard]] std::vector<double> origin() const;
  };
};

void use(detail::DscovrPolicies& policies) {
  policies.use_sampling(ChangingReport{});
  policies.use_sampling(PrivateObserver{});
  policies.use_steps(NoVerdict{});
  policies.use_variance(ChangingRule{});
  policies.use_variance(Accelerated<Misspelt>{});
  policies.use_variance(ChangingPolicy{});
  policies.use_variance(CopiedOrigin{});
}
