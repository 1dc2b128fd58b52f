// Independent defaults given a persistent AR(1) probit (Mori 2026, II.1 and C.1).
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t]))
//   y[t] - mu   = phi (y[t-1] - mu) + Normal(0, sigma), from month to month
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_binomial
// Cost per gradient: O(T).
functions {
  #include functions/probit.stan

  // The likelihood. Every score follows it. `extra` can carry one more parameter.
  vector count_log_lik(array[] int defaults, array[] int obligors, vector y, real extra) {
    return binomial_probit(defaults, obligors, y);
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
}
transformed data {
  // Aids to sampling and scoring. They do not enter the posterior.
  matrix[T, 2] pseudo = probit_pseudo_observations(defaults, obligors, weight);
  matrix[T, 2] peaks = probit_peaks(defaults, obligors);
  matrix[2, 9] rule = gauss_hermite(9);
  int last = last_weighted(weight);
  real mu_prior_sd = prior_mu[2] * prior_scale;
  real mu_guess = level_guess(pseudo, prior_mu[1], mu_prior_sd);
}
parameters {
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  real<offset=mu_guess, multiplier=level_sd(phi, sigma, period_months, pseudo, mu_prior_sd)> mu;
  vector[T] z_raw;  // the path, rescaled for the sampler
}
transformed parameters {
  // The priors.
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + positive_normal_lpdf(sigma | 0, prior_sigma[1]);

  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[T + 1] path_raw = rescaled_path(z_raw, mu, period_phi, stationary_sd, pseudo);
  vector[T] y = mu + path_raw[1 : T];
}
model {
  target += lprior / square(prior_scale);
  target += ar1_lpdf(path_raw[1 : T] | period_phi, stationary_sd);
  target += dot_product(weight, count_log_lik(defaults, obligors, y, 0));
  target += path_raw[T + 1];  // log Jacobian
}
generated quantities {
  // For forecasts. Keep these in step with the likelihood.
  vector[T] pd = Phi(y);
  array[T] int defaults_rep = binomial_rng(obligors, pd);
  vector[25] stationary_pd = Phi(stationary_states(mu, stationary_sd));
  vector[T] stationary_acf = ar1_acf(T, period_phi, 1);

  // For the scores.
  vector[T] log_lik = count_log_lik(defaults, obligors, y, 0);
  vector[T] log_lik_loo = ar1_left_out(defaults, obligors, peaks, 0,
                                       y, mu, period_phi, stationary_sd, rule);
  vector[T] log_lik_ahead = ar1_ahead(log_lik, last, defaults, obligors, peaks, 0,
                                      y, mu, period_phi, stationary_sd);
}
