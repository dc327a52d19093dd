// spr's default state-space model for one sex, in TMB. Matrices are years by ages.
#include <TMB.hpp>

template <class Type>
Type with_floor(Type sd) {
  return sqrt(sd * sd + Type(1e-4));
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(harvest);
  DATA_VECTOR(log_effort);
  DATA_VECTOR(at_risk);  // a random sample of all animals; 0 in years without telemetry
  DATA_VECTOR(shot);
  DATA_VECTOR(penalty_rate);

  PARAMETER(c);
  PARAMETER(beta);
  PARAMETER_VECTOR(c_step);
  PARAMETER_VECTOR(beta_step);
  PARAMETER(effort_power);
  PARAMETER(breeder_power);
  PARAMETER_VECTOR(log_sd);
  PARAMETER_MATRIX(log_n);
  PARAMETER_VECTOR(level);
  PARAMETER_VECTOR(drift);
  PARAMETER_VECTOR(u);
  PARAMETER_VECTOR(v);

  int years = harvest.rows(), ages = harvest.cols();
  vector<Type> sd = exp(log_sd);
  Type sd_c = sd(0), sd_s = sd(1), sd_recruits = sd(2), sd_level = sd(3), sd_process = sd(4);
  Type size = 1 / (sd(5) * sd(5) + Type(1e-6)), sd_drift = sd(6);

  Type nll = (penalty_rate * sd - log_sd).sum();
  nll += 2 * pow(effort_power - 1, 2) + 2 * pow(breeder_power - Type(0.5), 2);
  vector<Type> c_age(ages), beta_age(ages), total(years);
  c_age(ages - 1) = c;
  beta_age(ages - 1) = beta;
  for (int a = ages - 2; a >= 0; a--) {
    Type scale = 0.5 / (a + 1);
    c_age(a) = c_age(a + 1) + c_step(a);
    beta_age(a) = beta_age(a + 1) + beta_step(a);
    nll += 2 * log(1 + pow(c_step(a) / scale, 2) / 3) + pow(beta_step(a) / scale, 2) / 2;
  }
  nll -= dnorm(beta_age, Type(0), Type(1.75), true).mean();
  nll -= dnorm(u, Type(0), Type(1), true).sum() + dnorm(v, Type(0), Type(1), true).sum();
  nll -= dnorm(level(0), Type(0), Type(30), true) + dnorm(drift(years / 2), Type(0), Type(0.01), true);
  for (int a = 1; a < ages; a++) nll -= dnorm(log_n(0, a), log_n(0, a - 1), Type(3), true);

  Type mean_log_effort = log_effort.mean();
  for (int t = 0; t < years; t++) {
    vector<Type> n = exp(vector<Type>(log_n.row(t))), counts = harvest.row(t);
    Type effort = mean_log_effort + effort_power * (log_effort(t) - mean_log_effort);
    vector<Type> q = exp(-exp(c_age + sd_drift * drift(t) + sd_c * u(t) + effort));
    vector<Type> taken = n * (1 - q), alive = n * q * invlogit(vector<Type>(beta_age + sd_s * v(t)));
    total(t) = n.sum();

    Type recruits = level(t) + breeder_power * log(total(t) - n(0));
    nll -= dnorm(log_n(t, 0), recruits, with_floor(sd_recruits), true);
    if (t > 0) {
      nll -= dnorm(level(t), level(t - 1), with_floor(sd_level), true);
      nll -= dnorm(drift(t), drift(t - 1), Type(1), true);
    }
    for (int a = 1; a < ages && t + 1 < years; a++) {
      Type next = alive(a - 1) + (a == ages - 1 ? alive(a) : Type(0));
      nll -= dnorm(log_n(t + 1, a), log(next), with_floor(sd_process), true);
    }

    Type sample = counts.sum(), mean = taken.sum();
    nll -= dpois(sample, mean, true) + lgamma(sample + 1) + lgamma(size) - lgamma(sample + size);
    for (int a = 0; a < ages; a++) {
      Type weight = size * taken(a) / mean;
      nll -= lgamma(counts(a) + weight) - lgamma(weight) - lgamma(counts(a) + 1);
    }
    if (at_risk(t) > 0) nll -= dbinom(shot(t), at_risk(t), mean / total(t), true);
  }
  ADREPORT(total);
  return nll;
}
