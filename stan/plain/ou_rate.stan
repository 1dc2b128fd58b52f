// Rates with no counts: a persistent AR(1) probit, seen through noise.
//
//   probit(rate[t]) ~ Normal(y[t], noise),  y[t] = mu + covariates[t] * beta + calendar[t] + x[t]
//   x[t]            = phi x[t-1] + Normal(0, sigma), from month to month
//   mu, beta ~ Normal, phi ~ Beta, sigma, noise ~ half-Normal
//
// The noise mixes sampling error with short-lived risk. A rate of 0 is censored: it lay below the
// smallest positive one.
// The calendar holds any seasons and known breaks.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: ou_rate
data {
  int<lower=2> T;
  vector<lower=0, upper=1>[T] rate;
  vector[2] rate_limits;      // a rate of 0 lay below the first, and a rate of 1 above the second
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  real<lower=0> period_months;
  int<lower=0> P;
  matrix[T, P] covariates;
  vector[2] prior_mu;     // normal: mean, sd
  vector[2] prior_phi;    // beta
  vector[1] prior_sigma;  // half-normal: sd
  vector[1] prior_noise;  // half-normal: sd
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
  real<lower=0> sigma, noise;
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
                + normal_lpdf(noise | 0, prior_noise[1])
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
    if (rate[t] == 0) {
      log_lik[t] = normal_lcdf(inv_Phi(rate_limits[1]) | y[t], noise);
    } else if (rate[t] == 1) {
      log_lik[t] = normal_lcdf(y[t] | inv_Phi(rate_limits[2]), noise);
    } else {
      // The second term turns the probit's density into the rate's.
      log_lik[t] = normal_lpdf(inv_Phi(rate[t]) | y[t], noise) - std_normal_lpdf(inv_Phi(rate[t]));
    }
  }
}
model {
  target += lprior / square(prior_scale);
  target += std_normal_lpdf(season_raw);
  z_raw ~ std_normal();
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = Phi(y / sqrt(1 + square(noise)));
  vector[T] rate_rep = Phi(to_vector(normal_rng(y, noise)));
}
