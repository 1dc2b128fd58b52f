// Several segments at once, moved by a few factors in fixed directions (Mori, arXiv:2606.22162).
//
//   defaults[t, s] ~ Binomial(obligors[t, s], Phi(y[t, s]))
//   y[t, s]        = mu[s] + covariates[t] * beta + calendar[t] + sum over r of v[s, r] factor_sd[r] F[t, r] + u[t, s]
//   each F[, r] is AR(1) with sd 1 and monthly correlation phi[r]; u is independent noise with own_sd
//   v holds the leading eigenvectors of the training rates' correlation matrix, each of length 1
//   mu, beta ~ Normal; phi ~ Beta; factor_sd / sqrt(S), own_sd ~ half-Normal
//
// The calendar holds any seasons and known breaks.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: joint_factors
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
  int<lower=1, upper=min(S, 5)> factors;
  vector[2] prior_phi;          // beta
  vector[1] prior_factor_sd;    // half-normal: sd
  vector[1] prior_own_sd;       // half-normal: sd
  vector[2] prior_beta;         // normal: mean, sd
  array[S] vector[2] prior_mu;  // normal: mean, sd
  array[S] vector[5] prior_v;   // fixed at these
  int<lower=0> calendar_seasons, calendar_breaks;  // either may be 0
  matrix[T, calendar_seasons] calendar_in_season;
  matrix[T, calendar_breaks] calendar_before_break;
  vector[1] prior_season_sd;  // half-normal: sd
  vector[2] prior_shift;      // normal: mean, sd
}
transformed data {
  matrix[S, factors] v;
  for (s in 1 : S) {
    v[s] = head(prior_v[s], factors)';
  }
}
parameters {
  vector[S] mu;
  vector[P] beta;
  vector<lower=0>[calendar_seasons > 0] season_sd;
  vector[calendar_seasons] season_raw;
  vector[calendar_breaks] shift;
  vector<lower=0, upper=1>[factors] phi;
  vector<lower=0>[factors] factor_sd;
  real<lower=0> own_sd;
  matrix[T, factors] f_raw;
  matrix[T, S] u_raw;
}
transformed parameters {
  vector[calendar_seasons] season = sum(season_sd) * (season_raw - sum(season_raw) / max(calendar_seasons, 1));
  vector[T] calendar_effect = calendar_in_season * season - calendar_before_break * shift;
  matrix[T, factors] F;
  for (r in 1 : factors) {
    F[ : , r] = ar1_path(f_raw[ : , r], phi[r] ^ period_months);
  }
  matrix[T, S] pd = Phi(rep_matrix(mu', T) + rep_matrix(covariates * beta + calendar_effect, S)
                        + F * diag_post_multiply(v, factor_sd)' + own_sd * u_raw);
  real lprior = normal_lpdf(mu | prior_mu[ : , 1], prior_mu[ : , 2])
                + normal_lpdf(season_sd | 0, prior_season_sd[1]) + rows(season_sd) * log2()
                + normal_lpdf(shift | prior_shift[1], prior_shift[2])
                + normal_lpdf(beta | prior_beta[1], prior_beta[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + normal_lpdf(factor_sd | 0, sqrt(S) * prior_factor_sd[1]) + factors * log2()
                + normal_lpdf(own_sd | 0, prior_own_sd[1]) + log2();
}
model {
  target += lprior / square(prior_scale);
  target += std_normal_lpdf(season_raw);
  target += std_normal_lpdf(to_vector(f_raw)) + std_normal_lpdf(to_vector(u_raw));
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
  vector[T] common_factor = -F[ : , 1];
}
