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
  #include functions/factor.stan
  #include functions/path.stan
  #include functions/independent.stan

  // k defaults among n, given the probit y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  vector count_pd(array[] int n, vector y, vector extra) { return Phi(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }
}
data {
  #include blocks/counts.stan
  #include blocks/lattice_data.stan
  vector[2] prior_mu;   // normal: mean, sd
  vector[2] prior_rho;  // beta
}
transformed data { #include blocks/probit_aids.stan }
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> rho;
  vector[T - unsampled] z_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(rho | prior_rho[1], prior_rho[2]);
  vector[T] y = rep_vector(mu, T);
  vector[T] f = factor_lp(z_raw, y, rho, pseudo, lattice_path_given);
  vector[T] probit_raw = (y - sqrt(rho) * f) / sqrt(1 - rho);
  vector[0] extra_raw;
}
model {
  target += lprior / square(prior_scale);
  target += std_normal_lpdf(f);
  target += dot_product(weight, count_log_prob(defaults, obligors, probit_raw, extra_raw));
}
generated quantities {
  #include blocks/factor_draws.stan
  vector[T] log_lik;
  if (want_log_lik || want_log_lik_ahead) {
    matrix[T, 2] moments = with_factor(append_col(y, zeros_vector(T)), rho);
    log_lik = state_integrated_out(defaults, obligors, moments, peaks, extra_raw, fine_rule);
  }
  vector[T] log_lik_ahead = log_lik;
  #include blocks/lattice_factor_outputs.stan
}
