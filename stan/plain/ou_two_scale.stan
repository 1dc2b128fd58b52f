// OU-Binomial with a slow and a fast cycle.
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t])),  y[t] = mu + slow[t] + fast[t]
//   slow, fast  : independent AR(1) paths with monthly correlations slow_phi > fast_phi. Their sum
//                 has the sd stationary_sd, and the slow one has slow_share of its variance
//   mu ~ Normal, slow_phi, fast_phi and slow_share ~ Beta, stationary_sd ~ half-Normal
//
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: ou_two_scale
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  real<lower=0> period_months;
  vector[2] prior_mu;             // normal: mean, sd
  vector[2] prior_slow_phi;       // beta
  vector[2] prior_fast_phi;       // beta, cut at slow_phi
  vector[2] prior_slow_share;     // beta
  vector[1] prior_stationary_sd;  // half-normal: sd
}
parameters {
  real mu;
  real<lower=0, upper=1> slow_phi, slow_share;
  real<lower=0, upper=slow_phi> fast_phi;
  real<lower=0> stationary_sd;
  vector[T] slow_raw, fast_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(slow_phi | prior_slow_phi[1], prior_slow_phi[2])
                + beta_lpdf(fast_phi | prior_fast_phi[1], prior_fast_phi[2])
                + beta_lpdf(slow_share | prior_slow_share[1], prior_slow_share[2])
                + normal_lpdf(stationary_sd | 0, prior_stationary_sd[1]);
  // Both paths have sd 1 here.
  vector[T] slow = slow_raw;
  vector[T] fast = fast_raw;
  for (t in 2 : T) {
    slow[t] = slow_phi ^ period_months * slow[t - 1] + sqrt(1 - slow_phi ^ (2 * period_months)) * slow_raw[t];
    fast[t] = fast_phi ^ period_months * fast[t - 1] + sqrt(1 - fast_phi ^ (2 * period_months)) * fast_raw[t];
  }
  vector[T] y = mu + stationary_sd * (sqrt(slow_share) * slow + sqrt(1 - slow_share) * fast);
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], Phi(y[t]));
  }
}
model {
  target += lprior / square(prior_scale);
  slow_raw ~ std_normal();
  fast_raw ~ std_normal();
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = Phi(y);
  array[T] int defaults_rep = binomial_rng(obligors, pd);
  vector[T] lag_raw = period_months * linspaced_vector(T, 0, T - 1);
  vector[25] stationary_pd = Phi(mu + stationary_sd * linspaced_vector(25, -6, 6));
  vector[T] stationary_acf = slow_share * slow_phi ^ lag_raw + (1 - slow_share) * fast_phi ^ lag_raw;
}
