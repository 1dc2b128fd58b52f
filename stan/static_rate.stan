// Vasicek's law for rates with no counts, with independent periods: the usual fit to probits.
//
//   probit(rate[t]) ~ Normal(mu / sqrt(1 - rho), sqrt(rho / (1 - rho)))
//   mu ~ Normal, rho ~ Beta
//
// A rate of 0 is censored: it lay below the smallest positive one.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: static_rate
// Phi(mu) is the long-run default probability. Cost per gradient: O(T).
functions {
  #include functions/probit.stan
  #include functions/rates.stan
}
data {
  #include blocks/rates.stan
  vector[2] prior_mu;   // normal: mean, sd
  vector[2] prior_rho;  // beta
}
transformed data { #include blocks/rate_probits.stan }
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> rho;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(rho | prior_rho[1], prior_rho[2]);
  real centre_raw = mu / sqrt(1 - rho), spread_raw = sqrt(rho / (1 - rho));
  vector[T] log_lik = probit_normal_terms(probit, side, rep_vector(centre_raw, T), spread_raw);
}
model {
  target += lprior / square(prior_scale);
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] log_lik_ahead = log_lik;
  vector[T] pd = rep_vector(Phi(mu), T);
  vector[T] rate_rep = to_vector(probit_normal_rng(rep_matrix(centre_raw, T, 1), spread_raw));
  vector[25] stationary_pd = Phi(centre_raw + spread_raw * linspaced_vector(25, -6, 6));
  vector[T] stationary_acf = one_hot_vector(T, 1);
  matrix[futures, horizon] rate_futures;
  if (futures > 0) {
    rate_futures = probit_normal_rng(rep_matrix(centre_raw, futures, horizon), spread_raw);
  }
}
