// OU-Binomial whose level, persistence and volatility change once, at an unknown date.
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t]))
//   y is AR(1) with mu, phi and sigma, and from the date on with later_mu, later_phi and later_sigma
//   the changes of mu, logit(phi) and log(sigma) ~ Normal about 0
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal; the date is uniform, away from the ends
//
// The date is summed out, and `break_probability` is its posterior. The long run is the later regime's.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_break
// Cost per gradient: O(T).
functions {
  #include functions/path.stan
  #include functions/regimes.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  vector count_pd(array[] int n, vector y, vector extra) { return Phi(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }
}
data {
  #include blocks/counts.stan
  vector[2] prior_mu;            // normal: mean, sd
  vector[2] prior_phi;           // beta
  vector[1] prior_sigma;         // half-normal: sd
  vector[1] prior_mu_change;     // normal: sd
  vector[1] prior_phi_change;    // normal: sd
  vector[1] prior_sigma_change;  // normal: sd
}
transformed data {
  #include blocks/probit_aids.stan
  int S = T - unsampled;
  array[2] int dates = possible_dates(weight, S);
}
parameters {
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  real mu_change, phi_change, sigma_change;
  // Its offset and multiplier only help the sampler.
  real<offset=level_guess(pseudo, prior_mu[1], prior_mu[2] * prior_scale) - 0.5 * mu_change, multiplier=0.1> mu;
  vector[S] z_raw;
  vector[1] date_raw;  // it picks the date at which a draw's path is given
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + positive_normal_lpdf(sigma | 0, prior_sigma[1])
                + normal_lpdf(mu_change | 0, prior_mu_change[1])
                + normal_lpdf(phi_change | 0, prior_phi_change[1])
                + normal_lpdf(sigma_change | 0, prior_sigma_change[1]);
  real later_mu = mu + mu_change;
  real later_phi = inv_logit(logit(phi) + phi_change);
  real later_sigma = sigma * exp(sigma_change);
  matrix[2, 3] regimes_raw = [[mu, phi ^ period_months, sigma / sqrt(1 - square(phi))],
                              [later_mu, later_phi ^ period_months, later_sigma / sqrt(1 - square(later_phi))]];
  vector[0] extra_raw;
  // The path if either regime held throughout. A break joins the start of one to the rest of the other.
  matrix[S, 3] earlier_raw = regime_path(z_raw, regimes_raw[1], sampled_pseudo);
  matrix[S, 3] later_raw = regime_path(z_raw, regimes_raw[2], sampled_pseudo);
  matrix[S, 2] terms_raw = append_col(
      weight[1 : S] .* count_log_prob(defaults[1 : S], obligors[1 : S], earlier_raw[ : , 1], extra_raw),
      weight[1 : S] .* count_log_prob(defaults[1 : S], obligors[1 : S], later_raw[ : , 1], extra_raw));
  vector[dates[2] - dates[1] + 1] by_date_raw = by_date(earlier_raw, later_raw, terms_raw, regimes_raw, dates);
}
model {
  target += lprior / square(prior_scale);
  target += log_sum_exp(by_date_raw);
  target += std_normal_lpdf(date_raw);
}
generated quantities { #include blocks/regime_outputs.stan }
