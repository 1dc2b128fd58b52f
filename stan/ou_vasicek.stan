// OU-Binomial plus a Gaussian factor within each period (Mori 2026, B.1 and D).
//
//   defaults[t] ~ Binomial(obligors[t], Phi((y[t] - sqrt(rho) f[t]) / sqrt(1 - rho)))
//   f[t]        ~ Normal(0, 1)
//   y[t] - mu   = phi (y[t-1] - mu) + Normal(0, sigma), from month to month
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, rho ~ Beta
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_vasicek
// The factor is sampled, and integrated out only for the scores. Cost per gradient: O(T).
functions {
  #include functions/probit.stan
  #include functions/vasicek.stan

  // The likelihood given the factor. Every score follows it. `extra` can carry one more parameter.
  vector count_log_lik(array[] int defaults, array[] int obligors, vector probit, real extra) {
    return binomial_probit(defaults, obligors, probit);
  }

  #include functions/latent_path.stan
}
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;
  real<lower=0> prior_scale;
  real<lower=0> period_months;
  vector[2] prior_mu;     // normal: mean, sd
  vector[2] prior_phi;    // beta
  vector[1] prior_sigma;  // half-normal: sd
  vector[2] prior_rho;    // beta
}
transformed data {
  // Aids to sampling and scoring. They do not enter the posterior.
  matrix[T, 2] pseudo = probit_pseudo_observations(defaults, obligors, weight);
  matrix[T, 2] peaks = probit_peaks(defaults, obligors);
  matrix[2, 7] coarse_rule = gauss_hermite(7);
  matrix[2, 9] rule = gauss_hermite(9);
  matrix[2, 15] fine_rule = gauss_hermite(15);
  int last = last_weighted(weight);
  real mu_prior_sd = prior_mu[2] * prior_scale;
  real mu_guess = level_guess(pseudo, prior_mu[1], mu_prior_sd);
}
parameters {
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  real<offset=mu_guess, multiplier=level_sd(phi, sigma, period_months, pseudo, mu_prior_sd)> mu;
  real<lower=0, upper=1> rho;
  vector[T] z_raw;  // the path, rescaled for the sampler
  vector[T] z_factor_raw;  // likewise the factor
}
transformed parameters {
  // The priors.
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + positive_normal_lpdf(sigma | 0, prior_sigma[1])
                + beta_lpdf(rho | prior_rho[1], prior_rho[2]);

  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[T + 1] path_raw = rescaled_path(z_raw, mu, period_phi, stationary_sd, before_factor(pseudo, rho));
  vector[T] y = mu + path_raw[1 : T];
  vector[T + 1] factor_raw = rescaled_factor(z_factor_raw, y, rho, pseudo);
  vector[T] f = factor_raw[1 : T];
  vector[T] probit_raw = probit_given_factor(y, rho, f);
}
model {
  target += lprior / square(prior_scale);
  target += ar1_lpdf(path_raw[1 : T] | period_phi, stationary_sd) + std_normal_lpdf(f);
  target += dot_product(weight, count_log_lik(defaults, obligors, probit_raw, 0));
  target += path_raw[T + 1] + factor_raw[T + 1];  // log Jacobians
}
generated quantities {
  // For forecasts. Keep these in step with the likelihood.
  vector[T] pd = Phi(y);
  vector[T] pair_covariance = vasicek_covariance(y, rho);
  array[T] int defaults_rep = binomial_rng(obligors, Phi(probit_raw));
  vector[25] stationary_pd = Phi(stationary_states(mu, sqrt(square(stationary_sd) + rho)) / sqrt(1 - rho));
  vector[T] stationary_acf = ar1_acf(T, period_phi, square(stationary_sd) / (square(stationary_sd) + rho));

  // For the scores.
  vector[T] log_lik_sampled = count_log_lik(defaults, obligors, probit_raw, 0);
  vector[T] log_lik;
  vector[T] log_lik_loo;
  vector[T] log_lik_ahead;
  {
    matrix[T, 2] given_path = with_factor(append_col(y, zeros_vector(T)), rho);
    matrix[T, 2] given_others = with_factor(ar1_given_others(y, mu, period_phi, stationary_sd), rho);
    real stretch = inv_sqrt(1 - rho);
    log_lik = integrate_state(defaults, obligors, given_path, peaks, 0, fine_rule);
    log_lik_loo = integrate_state(defaults, obligors, given_others, peaks, 0, rule);
    log_lik_ahead = ar1_filter(log_lik, last, defaults, obligors, peaks, 0, stretch * y, stretch * mu,
                               period_phi, stretch * stationary_sd, rho / (1 - rho), coarse_rule);
  }
}
