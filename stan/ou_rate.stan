// Rates with no counts: a persistent AR(1) probit, seen through noise.
//
//   probit(rate[t]) ~ Normal(y[t], noise),  y[t] = mu + covariates[t] * beta + calendar[t] + x[t]
//   x[t]            = phi x[t-1] + Normal(0, sigma), from month to month
//   mu, beta ~ Normal, phi ~ Beta, sigma, noise ~ half-Normal
//
// The noise mixes sampling error with short-lived risk. A rate of 0 is censored: it lay below the
// smallest positive one. The calendar holds any seasons and known breaks.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_rate
// Cost per gradient: O(T P).
functions {
  #include functions/rate_path.stan
  #include functions/markov.stan
  #include functions/calendar.stan

  // The log density of each rate, from its probit z and its state y. If `side` is not 0, the rate
  // is censored at z. `law` holds the parameters.
  vector rate_log_prob(vector z, vector side, vector y, vector law) { return probit_normal_terms(z, side, y, law[1]); }

  // The log density of the path's first state, and of each later one given the state before.
  // `law` holds their parameters. The sampled path and the filter both follow from these.
  vector first_log_prob(vector x, vector law) { return normal_terms(x, law[2]); }
  vector step_log_prob(vector x, vector before, vector law) {
    return normal_terms(x - law[1] * before, step_sd(law[1], law[2]));
  }
}
data {
  #include blocks/rates.stan
  #include blocks/lattice_data.stan
  int<lower=0> P;
  matrix[T, P] covariates;
  vector[2] prior_mu;     // normal: mean, sd
  vector[2] prior_phi;    // beta
  vector[1] prior_sigma;  // half-normal: sd
  vector[1] prior_noise;  // half-normal: sd
  vector[2] prior_beta;   // normal: mean, sd
  #include blocks/calendar_data.stan
}
transformed data {
  #include blocks/rate_aids.stan
  #include blocks/calendar_aids.stan
}
parameters {
  real<lower=0, upper=1> phi;
  real<lower=0> sigma, noise;
  // Its offset and multiplier only help the sampler.
  real<offset=level_guess(pseudo, prior_mu[1], prior_mu[2] * prior_scale),
       multiplier=level_sd(phi, sigma, period_months, sampled_pseudo, prior_mu[2] * prior_scale)> mu;
  vector[P] beta;
  #include blocks/calendar_parameters.stan
  vector[T - unsampled] z_raw;
}
transformed parameters {
  #include blocks/calendar_terms.stan
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + positive_normal_lpdf(sigma | 0, prior_sigma[1])
                + positive_normal_lpdf(noise | 0, prior_noise[1])
                + normal_lpdf(beta | prior_beta[1], prior_beta[2]) + calendar_lprior_raw;
  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[2] law_raw = [period_phi, stationary_sd]';
  vector[1] rate_law_raw = [noise]';
  vector[T] effect = covariates * beta;
  vector[T] x = path_lp(z_raw, mu, period_phi, stationary_sd,
                        rate_pseudo_observations(probit - effect - calendar_raw, side, weight, noise), lattice_path_given);
  vector[T] y = mu + effect + calendar_raw + x;
}
model {
  target += lprior / square(prior_scale);
  #include blocks/calendar_model.stan
  target += path_lpdf(x | law_raw);
  target += dot_product(weight, rate_log_prob(probit, side, y, rate_law_raw));
}
generated quantities { #include blocks/rate_outputs.stan }
