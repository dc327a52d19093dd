// A Ricker population on the log scale, observed with error, for one-step-ahead residuals.
#include <TMB.hpp>

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(y);
  DATA_VECTOR_INDICATOR(keep, y);
  PARAMETER(rate);
  PARAMETER_VECTOR(x);

  Type nll = -dnorm(x(0), Type(0), Type(1), true);
  for (int t = 1; t < x.size(); t++)
    nll -= dnorm(x(t), x(t - 1) + rate * (1 - exp(x(t - 1))), Type(0.2), true);
  for (int t = 0; t < y.size(); t++) nll -= keep(t) * dnorm(y(t), x(t), Type(0.1), true);
  return nll;
}
