// Several segments at once, moved by one common factor and nothing else.
//
//   defaults[t, s] ~ Binomial(obligors[t, s], Phi(y[t, s]))
//   y[t, s]        = mu[s] + covariates[t] * beta + calendar[t] + loading[s] f[t]
//   f is AR(1) with sd 1 and monthly correlation phi
//   log loading[s] ~ Normal(log typical_loading, loading_spread)
//   mu, beta ~ Normal; phi ~ Beta; typical_loading, loading_spread ~ half-Normal
//
// The calendar holds any seasons and known breaks.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: joint_common
functions {
  // A stationary AR(1) path with sd 1, from standard normal shocks.
  vector ar1_path(vector shocks, real phi) {
    vector[rows(shocks)] path = shocks;
    for (t in 2 : rows(shocks)) {
      path[t] = phi * path[t - 1] + sqrt(1 - square(phi)) * shocks[t];
    }
    return path;
  }
}
data {
  int<lower=2> T;
  int<lower=1> S;
  array[T, S] int<lower=0> obligors;
  array[T, S] int<lower=0> defaults;
  matrix<lower=0>[T, S] weight;  // 0 for a count that is missing, held out or still to come
  int<lower=0> P;
  matrix[T, P] covariates;
  real<lower=0> prior_scale;
  real<lower=0> period_months;
  vector[2] prior_phi;              // beta
  vector[1] prior_typical_loading;  // half-normal: sd
  vector[1] prior_loading_spread;   // half-normal: sd
  vector[2] prior_beta;             // normal: mean, sd
  array[S] vector[2] prior_mu;      // normal: mean, sd
  int<lower=0> calendar_seasons, calendar_breaks;  // either may be 0
  matrix[T, calendar_seasons] calendar_in_season;
  matrix[T, calendar_breaks] calendar_before_break;
  vector[1] prior_season_sd;  // half-normal: sd
  vector[2] prior_shift;      // normal: mean, sd
}
parameters {
  vector[S] mu;
  vector[P] beta;
  vector<lower=0>[calendar_seasons > 0] season_sd;
  vector[calendar_seasons] season_raw;
  vector[calendar_breaks] shift;
  real<lower=0, upper=1> phi;
  real<lower=0> typical_loading, loading_spread;
  vector[S] loading_raw;
  vector[T] f_raw;
}
transformed parameters {
  vector[calendar_seasons] season = sum(season_sd) * (season_raw - sum(season_raw) / max(calendar_seasons, 1));
  vector[T] calendar_effect = calendar_in_season * season - calendar_before_break * shift;
  vector[S] loading = typical_loading * exp(loading_spread * loading_raw);
  vector[T] f = ar1_path(f_raw, phi ^ period_months);
  matrix[T, S] pd;
  for (s in 1 : S) {
    pd[ : , s] = Phi(mu[s] + covariates * beta + calendar_effect + loading[s] * f);
  }
  real lprior = normal_lpdf(mu | prior_mu[ : , 1], prior_mu[ : , 2])
                + normal_lpdf(season_sd | 0, prior_season_sd[1]) + rows(season_sd) * log2()
                + normal_lpdf(shift | prior_shift[1], prior_shift[2])
                + normal_lpdf(beta | prior_beta[1], prior_beta[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + normal_lpdf(typical_loading | 0, prior_typical_loading[1]) + log2()
                + normal_lpdf(loading_spread | 0, prior_loading_spread[1]) + log2();
}
model {
  target += lprior / square(prior_scale);
  target += std_normal_lpdf(season_raw);
  target += std_normal_lpdf(loading_raw) + std_normal_lpdf(f_raw);
  for (t in 1 : T) {
    for (s in 1 : S) {
      if (weight[t, s] > 0) {
        target += weight[t, s] * binomial_lpmf(defaults[t, s] | obligors[t, s], pd[t, s]);
      }
    }
  }
}
generated quantities {
  vector[T] log_lik;
  array[T, S] int defaults_rep;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], pd[t]);
    defaults_rep[t] = binomial_rng(obligors[t], pd[t]);
  }
  vector[T] common_factor = -f;
}
