// Poisson counts with two sets of random intercepts, crossed or nested.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_VECTOR(x);
  DATA_IVECTOR(site);
  DATA_IVECTOR(group);
  PARAMETER_VECTOR(beta);
  PARAMETER_VECTOR(log_sd);
  PARAMETER_VECTOR(u);
  PARAMETER_VECTOR(v);

  Type nll = -dnorm(u, Type(0), Type(1), true).sum() - dnorm(v, Type(0), Type(1), true).sum();
  vector<Type> sd = exp(log_sd);
  for (int i = 0; i < y.size(); i++)
    nll -= dpois(y(i), exp(beta(0) + beta(1) * x(i) + sd(0) * u(site(i)) + sd(1) * v(group(i))), true);
  Type total = exp(beta(0) + sd(0) * u).sum();
  Type log_total = log(total);
  ADREPORT(total);
  ADREPORT(log_total);
  return nll;
}
