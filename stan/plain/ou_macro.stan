// OU-Binomial with covariates. The AR(1) path is then the frailty: the risk that they leave over.
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t])),  y[t] = mu + covariates[t] * beta + calendar[t] + x[t]
//   x[t]        = phi x[t-1] + Normal(0, sigma), from month to month
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, beta ~ Normal
//
// The covariates are standardised, so beta is the effect of one standard deviation.
// The calendar holds any seasons and known breaks.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: ou_macro
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  real<lower=0> period_months;
  int<lower=0> P;
  matrix[T, P] covariates;
  vector[2] prior_mu;     // normal: mean, sd
  vector[2] prior_phi;    // beta
  vector[1] prior_sigma;  // half-normal: sd
  vector[2] prior_beta;   // normal: mean, sd
  int<lower=0> calendar_seasons, calendar_breaks;  // either may be 0
  matrix[T, calendar_seasons] calendar_in_season;
  matrix[T, calendar_breaks] calendar_before_break;
  vector[1] prior_season_sd;  // half-normal: sd
  vector[2] prior_shift;      // normal: mean, sd
}
parameters {
  real mu;
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  vector[P] beta;
  vector<lower=0>[calendar_seasons > 0] season_sd;
  vector[calendar_seasons] season_raw;
  vector[calendar_breaks] shift;
  vector[T] z_raw;
}
transformed parameters {
  vector[calendar_seasons] season = sum(season_sd) * (season_raw - sum(season_raw) / max(calendar_seasons, 1));
  vector[T] calendar_effect = calendar_in_season * season - calendar_before_break * shift;
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + normal_lpdf(sigma | 0, prior_sigma[1])
                + normal_lpdf(season_sd | 0, prior_season_sd[1]) + rows(season_sd) * log2()
                + normal_lpdf(shift | prior_shift[1], prior_shift[2])
                + normal_lpdf(beta | prior_beta[1], prior_beta[2]);
  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[T] x;
  x[1] = stationary_sd * z_raw[1];
  for (t in 2 : T) {
    x[t] = period_phi * x[t - 1] + stationary_sd * sqrt(1 - square(period_phi)) * z_raw[t];
  }
  vector[T] y = mu + covariates * beta + calendar_effect + x;
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], Phi(y[t]));
  }
}
model {
  target += lprior / square(prior_scale);
  target += std_normal_lpdf(season_raw);
  z_raw ~ std_normal();
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = Phi(y);
  array[T] int defaults_rep = binomial_rng(obligors, pd);
}
