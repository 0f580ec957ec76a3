// The default catch-at-age likelihood in TMB, for the stock of examples/speed.toml: one sex, recruits at age 0,
// spawning at the start of the year, Beverton-Holt recruitment and one Baranov fleet with logistic selectivity, which
// the index shares. Constants are left out as in our objective.py, so the two can be compared.
#include <TMB.hpp>

// From Pope's approximation, this many steps meet the catch to 1e-10 at any F up to 0.8. The cap on F is left out.
const int NEWTON_STEPS = 3;

template <class Type>
Type solve_f(Type landed, const vector<Type> &biomass, const vector<Type> &selectivity, const vector<Type> &M) {
  vector<Type> selected = biomass * selectivity;
  Type harvest = landed / (selected * exp(-M / Type(2))).sum();
  Type F = harvest * (1 + harvest / 2);
  for (int step = 0; step < NEWTON_STEPS; step++) {
    vector<Type> fishing = F * selectivity, Z = M + fishing, survival = exp(-Z);
    vector<Type> exposure = (Type(1) - survival) / Z;
    Type predicted = F * (selected * exposure).sum();
    Type slope = (selected * (exposure + fishing * (survival - exposure) / Z)).sum();
    F += (landed - predicted) / slope;
  }
  return F;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(age);
  DATA_VECTOR(M);
  DATA_VECTOR(weight);
  DATA_VECTOR(maturity);
  DATA_SCALAR(steepness);
  DATA_SCALAR(sigma);
  DATA_SCALAR(rho);
  DATA_SCALAR(timing);       // of the index, as a part of the year
  DATA_VECTOR(a50_prior);    // mean and SD
  DATA_VECTOR(width_prior);  // median and log SD
  DATA_VECTOR(landings);
  DATA_VECTOR(index);
  DATA_VECTOR(index_sd);
  DATA_VECTOR(sample_size);
  DATA_MATRIX(proportions);  // year by age

  PARAMETER(log_r0);
  PARAMETER(a50);
  PARAMETER(log_width);
  PARAMETER_VECTOR(deviations);  // one for each year, and one for the year of advice

  int years = landings.size(), ages = age.size();
  Type r0 = exp(log_r0), nll = 0;
  vector<Type> selectivity = Type(1) / (Type(1) + exp(-log(Type(19)) / exp(log_width) * (age - a50)));
  vector<Type> fecundity = weight * maturity, multiplier = exp(deviations - sigma * sigma / 2);

  vector<Type> N(ages), ssb(years + 1), recruits(years + 1), residual(years);
  N(0) = r0;
  for (int a = 1; a < ages; a++) N(a) = N(a - 1) * exp(-M(a - 1));
  N(ages - 1) /= 1 - exp(-M(ages - 1));
  Type ssb0 = ssb(0) = (N * fecundity).sum();
  N(0) = recruits(0) = r0 * multiplier(0);

  for (int y = 0; y < years; y++) {
    vector<Type> biomass = N * weight;
    vector<Type> fishing = solve_f(landings(y), biomass, selectivity, M) * selectivity;
    vector<Type> Z = M + fishing, survival = exp(-Z);

    vector<Type> surveyed = biomass * selectivity;
    if (timing > 0) surveyed *= exp(-timing * Z);
    residual(y) = log(index(y)) - log(surveyed.sum());

    vector<Type> caught = N * fishing * (Type(1) - survival) / Z;
    Type total = caught.sum();
    for (int a = 0; a < ages; a++) {
      Type p = proportions(y, a);
      if (p > 0) nll -= sample_size(y) * p * (log(caught(a) / total + 1e-7) - log(p + 1e-7));
    }

    vector<Type> survivors = N * survival;
    N(0) = 0;
    N.tail(ages - 1) = survivors.head(ages - 1);
    N(ages - 1) += survivors(ages - 1);
    ssb(y + 1) = (N * fecundity).sum();
    Type depletion = ssb(y + 1) / ssb0;
    Type relative = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion);
    N(0) = recruits(y + 1) = r0 * relative * multiplier(y + 1);
  }

  vector<Type> precision = Type(1) / (index_sd * index_sd);
  Type log_q = (precision * residual).sum() / precision.sum();
  nll += (precision * (residual - log_q).square()).sum() / 2;

  vector<Type> innovation = deviations.tail(years) - rho * deviations.head(years);
  nll += (deviations(0) * deviations(0) + innovation.square().sum() / (1 - rho * rho)) / (2 * sigma * sigma);

  Type position = (a50 - a50_prior(0)) / a50_prior(1), width = (log_width - log(width_prior(0))) / width_prior(1);
  nll += (position * position + width * width) / 2;

  REPORT(ssb0);
  REPORT(ssb);
  REPORT(recruits);
  return nll;
}
