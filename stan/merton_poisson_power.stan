// Poisson counts with a lognormal intensity and long memory (Hisakado & Mori 2025, eq. 13).
//
//   defaults[t] ~ Poisson(lambda0 exp(alpha y[t]) obligors[t] / 3000)
//   y standard normal, with correlation (1 + lag)^-gamma
//   lambda0, alpha, gamma ~ Normal, cut at 0
//
// The priors' numbers are data; defaults.toml estimates them from the counts.
// Defaults of: merton_poisson_power
// Cost per gradient: O(T^1.5) on long series.
functions {
  #include functions/poisson.stan

  // The likelihood. Every score follows it. `extra` can carry one more parameter.
  vector count_log_lik(array[] int defaults, array[] int obligors, vector log_intensity, real extra) {
    return poisson_per_portfolio(defaults, obligors, log_intensity);
  }

  // The kernel. Its table, the path's density and the scores all follow this function.
  vector correlation(vector lag, real gamma) {
    return exp(-gamma * log1p(lag));
  }

  #include functions/latent_path.stan
  #include functions/toeplitz.stan
}
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;
  real<lower=0> prior_scale;
  vector[2] prior_lambda0;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_gamma;
}
transformed data {
  // Aids to sampling and scoring. They do not enter the posterior.
  matrix[T, 2] pseudo = poisson_pseudo_observations(defaults, obligors, weight);
  matrix[T, 2] peaks = poisson_peaks(defaults, obligors);
  matrix[2, 15] rule = gauss_hermite(15);
  int last = last_weighted(weight);
  matrix[T + 2, 48] table = toeplitz_table(T);
}
parameters {
  real<lower=0> lambda0;
  real<lower=0> alpha;
  real<lower=0> gamma;
  vector[T] z_raw;  // the path, rescaled for the sampler
}
transformed parameters {
  // The priors.
  real lprior = positive_normal_lpdf(lambda0 | prior_lambda0[1], prior_lambda0[2])
                + positive_normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + positive_normal_lpdf(gamma | prior_gamma[1], prior_gamma[2]);

  vector[T + 1] path_raw = rescaled_path(z_raw, log(lambda0), 2 ^ -gamma, alpha, pseudo);
  vector[T] log_intensity = log(lambda0) + path_raw[1 : T];  // the deviations are alpha y
}
model {
  target += lprior / square(prior_scale);
  target += toeplitz_normal_lpdf(path_raw[1 : T] | alpha, gamma, table);
  target += dot_product(weight, count_log_lik(defaults, obligors, log_intensity, 0));
  target += path_raw[T + 1];  // log Jacobian
}
generated quantities {
  // For forecasts. Keep these in step with the likelihood.
  vector[T] pd = intensity_to_pd(log_intensity);
  array[T] int defaults_rep = poisson_rng(to_vector(obligors) .* pd + 1e-300);
  vector[25] stationary_pd = intensity_to_pd(stationary_states(log(lambda0), alpha));
  vector[T] stationary_acf = correlation(lags(T), gamma);

  // For the scores.
  vector[T] log_lik = count_log_lik(defaults, obligors, log_intensity, 0);
  vector[T] log_lik_loo = toeplitz_left_out(defaults, obligors, peaks, 0,
                                            log_intensity, log(lambda0), alpha, gamma, table, rule);
  vector[T] log_lik_ahead = toeplitz_ahead(log_lik, last, defaults, obligors, peaks, 0,
                                           log_intensity, log(lambda0), alpha, gamma);
}
