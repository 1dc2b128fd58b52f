// Vasicek's one-factor model with independent periods: the industry's baseline.
//
//   defaults[t] ~ Binomial(obligors[t], Phi((mu - sqrt(rho) f[t]) / sqrt(1 - rho)))
//   f[t]        ~ Normal(0, 1)
//   mu ~ Normal, rho ~ Beta
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: static_vasicek
// Phi(mu) is the long-run default probability. Cost per gradient: O(T).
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
  vector[2] prior_mu;   // normal: mean, sd
  vector[2] prior_rho;  // beta
}
transformed data {
  // Aids to sampling and scoring. They do not enter the posterior.
  matrix[T, 2] pseudo = probit_pseudo_observations(defaults, obligors, weight);
  matrix[T, 2] peaks = probit_peaks(defaults, obligors);
  matrix[2, 15] rule = gauss_hermite(15);
}
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> rho;
  vector[T] z_raw;  // the factor, rescaled for the sampler
}
transformed parameters {
  // The priors.
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(rho | prior_rho[1], prior_rho[2]);

  vector[T + 1] factor_raw = rescaled_factor(z_raw, rep_vector(mu, T), rho, pseudo);
  vector[T] f = factor_raw[1 : T];
  vector[T] probit_raw = probit_given_factor(rep_vector(mu, T), rho, f);
}
model {
  target += lprior / square(prior_scale);
  target += std_normal_lpdf(f);
  target += dot_product(weight, count_log_lik(defaults, obligors, probit_raw, 0));
  target += factor_raw[T + 1];  // log Jacobian
}
generated quantities {
  // For forecasts. Keep these in step with the likelihood.
  vector[T] pd = Phi(probit_raw);  // the factor is this model's whole path
  array[T] int defaults_rep = binomial_rng(obligors, pd);
  vector[25] stationary_pd = Phi(stationary_states(mu, sqrt(rho)) / sqrt(1 - rho));
  vector[T] stationary_acf = one_hot_vector(T, 1);

  // For the scores.
  vector[T] log_lik_sampled = count_log_lik(defaults, obligors, probit_raw, 0);
  vector[T] log_lik;
  {
    matrix[T, 2] moments = with_factor(rep_matrix([mu, 0], T), rho);
    log_lik = integrate_state(defaults, obligors, moments, peaks, 0, rule);
  }
  vector[T] log_lik_ahead = log_lik;
}
