// Independent defaults given a persistent AR(1) probit (Mori 2026, II.1 and C.1).
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t]))
//   y[t] - mu   = phi (y[t-1] - mu) + Normal(0, sigma), from month to month
//
// Cost per gradient: O(T).
functions {
  #include functions/probit.stan

  // The likelihood. Every score is computed from this function.
  vector count_log_lik(array[] int defaults, array[] int obligors, vector y, real unused) {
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
  matrix[T, 2] pseudo = probit_pseudo_observations(defaults, obligors, weight);
  matrix[T, 2] peaks = probit_peaks(defaults, obligors);
  matrix[2, 9] rule = gauss_hermite(9);
  int last = last_weighted(weight);
}
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  vector[T] z_raw;
}
transformed parameters {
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
  vector[T] pd = Phi(y);
  array[T] int defaults_rep = binomial_rng(obligors, pd);
  vector[25] stationary_pd = Phi(stationary_states(mu, stationary_sd));
  vector[T] stationary_acf = ar1_acf(T, period_phi, 1);
  vector[T] log_lik = count_log_lik(defaults, obligors, y, 0);
  vector[T] log_lik_loo;
  vector[T] log_lik_ahead = ar1_ahead(log_lik, last, defaults, obligors, peaks, 0,
                                      y, mu, period_phi, stationary_sd);
  {
    matrix[T, 2] given_others = ar1_given_others(y, mu, period_phi, stationary_sd);
    log_lik_loo = integrate_state(defaults, obligors, given_others, peaks, 0, rule);
  }
}
