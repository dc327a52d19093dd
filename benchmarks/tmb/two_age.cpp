// The two-age reconstruction models of Gast et al. (2013) for TMB, the peer that spr is timed against.
#include <TMB.hpp>

template <class Type>
Type log_binomial(Type k, Type n, Type p) {
  return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1) + k * log(p) + (n - k) * log(1 - p);
}

// For an n that is estimated. Below k, log-gamma has false peaks; this is NaN there instead.
template <class Type>
Type log_binomial_of(Type k, Type n, Type p) {
  return log_binomial(k, n, p) + log(n - k + 1) - log(fabs(n - k + 1));
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(juvenile);
  DATA_VECTOR(adult);
  DATA_VECTOR(effort);
  DATA_VECTOR(at_risk);  // 0 in years without telemetry
  DATA_VECTOR(harvested);
  DATA_INTEGER(absolute);
  DATA_INTEGER(catch_effort);
  DATA_INTEGER(random);
  DATA_INTEGER(penalized);

  PARAMETER(c);
  PARAMETER(beta);
  PARAMETER(sd_c);
  PARAMETER(sd_s);
  PARAMETER_VECTOR(log_cohort);  // AA only: each year's juveniles, then the first year's adults
  PARAMETER_VECTOR(u);
  PARAMETER_VECTOR(v);

  int years = juvenile.size();
  Type nll = 0;
  if (random) nll -= dnorm(u, Type(0), Type(1), true).sum() + dnorm(v, Type(0), Type(1), true).sum();
  if (penalized) nll -= log(sd_c) - 3 * sd_c + log(sd_s) - 3 * sd_s;

  vector<Type> p(years), abundance(years);
  for (int i = 0; i < years; i++) p(i) = 1 - exp(-exp(c + sd_c * u(i)) * effort(i));

  Type adults = absolute ? exp(log_cohort(years)) : adult(0) / p(0);
  if (absolute) {
    nll -= log_binomial_of(adult(0), adults, p(0));
    nll -= log_binomial_of(juvenile(years - 1), exp(log_cohort(years - 1)), p(years - 1));
  }
  for (int i = 0; i < years; i++) {
    Type juveniles = absolute ? exp(log_cohort(i)) : juvenile(i) / p(i);
    Type harvest = juvenile(i) + adult(i);
    abundance(i) = absolute ? juveniles + adults : harvest / p(i);
    if (at_risk(i) > 0) nll -= log_binomial(harvested(i), at_risk(i), p(i));
    if (catch_effort) nll -= log_binomial_of(harvest, juveniles + adults, p(i));
    if (i + 1 == years) break;
    Type carried = (juveniles + adults) * (1 - p(i)) * invlogit(beta + sd_s * v(i));
    Type now = juveniles * p(i), later = carried * p(i + 1);
    nll -= log_binomial(juvenile(i), juvenile(i) + adult(i + 1), now / (now + later));
    adults = absolute || catch_effort ? carried : adult(i + 1) / p(i + 1);
  }
  ADREPORT(abundance);
  return nll;
}
