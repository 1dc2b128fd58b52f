// OU-Binomial plus contagion within each period (Mori 2026, B.2 and D).
//
//   h[t]        ~ Binomial(obligors[t], Phi(y[t]))                  first defaults
//   defaults[t] ~ h[t] + Binomial(obligors[t] - h[t], 1 - (1 - q)^h[t])
//   y[t] - mu   = phi (y[t-1] - mu) + Normal(0, sigma), from month to month
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, q ~ Beta
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_davis_lo
// Cost per gradient: O(T + total defaults).
functions {
  #include functions/probit.stan
  #include functions/davis_lo.stan

  // The likelihood. Every score follows it.
  vector count_log_lik(array[] int defaults, array[] int obligors, vector y, real q) {
    return davis_lo_probit(defaults, obligors, y, q);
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
  vector[2] prior_q;      // beta
}
transformed data {
  // Aids to sampling and scoring. They do not enter the posterior.
  matrix[T, 2] pseudo = probit_pseudo_observations(defaults, obligors, weight);
  matrix[T, 2] peaks = probit_peaks(defaults, obligors);
  matrix[2, 9] rule = gauss_hermite(9);
  int last = last_weighted(weight);
  array[T] int seen = weighted_only(defaults, weight);
  real q_start = -log(2 + max(weighted_only(obligors, weight)));
}
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  real<offset=q_start> logit_q_raw;  // chains start near one infection per default
  vector[T] z_raw;  // the path, rescaled for the sampler
}
transformed parameters {
  real q = inv_logit(logit_q_raw);
  // The priors.
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + positive_normal_lpdf(sigma | 0, prior_sigma[1])
                + beta_lpdf(q | prior_q[1], prior_q[2]);

  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[T + 1] path_raw = rescaled_path(z_raw, mu, period_phi, stationary_sd,
                                         before_contagion(pseudo, obligors, q));
  vector[T] y = mu + path_raw[1 : T];
}
model {
  target += lprior / square(prior_scale);
  target += ar1_lpdf(path_raw[1 : T] | period_phi, stationary_sd);
  target += dot_product(weight, count_log_lik(seen, obligors, y, q));
  target += path_raw[T + 1] + log(q) + log1m(q);  // log Jacobians
}
generated quantities {
  // For forecasts. Keep these in step with the likelihood.
  vector[T] pd = davis_lo_pd(obligors, Phi(y), q);
  vector[T] pair_covariance = davis_lo_covariance(obligors, Phi(y), q);
  array[T] int defaults_rep = davis_lo_rng(obligors, Phi(y), q);
  vector[25] stationary_pd = davis_lo_pd(rep_array(obligors[last], 25),
                                         Phi(stationary_states(mu, stationary_sd)), q);
  vector[T] stationary_acf = ar1_acf(T, period_phi, 1);

  // For the scores.
  vector[T] log_lik = count_log_lik(defaults, obligors, y, q);
  vector[T] log_lik_loo = ar1_left_out(defaults, obligors, peaks, q,
                                       y, mu, period_phi, stationary_sd, rule);
  vector[T] log_lik_ahead = ar1_ahead(log_lik, last, defaults, obligors, peaks, q,
                                      y, mu, period_phi, stationary_sd);
}
