// OU-Binomial with covariates. The AR(1) path is then the frailty: the risk that they leave over.
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t])),  y[t] = mu + covariates[t] * beta + calendar[t] + x[t]
//   x[t]        = phi x[t-1] + Normal(0, sigma), from month to month
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, beta ~ Normal
//
// The covariates are standardised, so beta is the effect of one standard deviation.
// The calendar holds any seasons and known breaks.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_macro
// Cost per gradient: O(T P).
functions {
  #include functions/path.stan
  #include functions/markov.stan
  #include functions/calendar.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  vector count_pd(array[] int n, vector y, vector extra) { return Phi(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }

  // The log density of the path's first state, and of each later one given the state before.
  // `law` holds their parameters. The sampled path and the filter both follow from these.
  vector first_log_prob(vector x, vector law) { return normal_terms(x, law[2]); }
  vector step_log_prob(vector x, vector before, vector law) {
    return normal_terms(x - law[1] * before, step_sd(law[1], law[2]));
  }
}
data {
  #include blocks/counts.stan
  #include blocks/lattice_data.stan
  int<lower=0> P;
  matrix[T, P] covariates;
  vector[2] prior_mu;     // normal: mean, sd
  vector[2] prior_phi;    // beta
  vector[1] prior_sigma;  // half-normal: sd
  vector[2] prior_beta;   // normal: mean, sd
  #include blocks/calendar_data.stan
}
transformed data {
  #include blocks/probit_aids.stan
  #include blocks/calendar_aids.stan
}
parameters {
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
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
                + normal_lpdf(beta | prior_beta[1], prior_beta[2]) + calendar_lprior_raw;
  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[T] effect = covariates * beta;
  vector[2] law_raw = [period_phi, stationary_sd]';
  vector[T] x = path_lp(z_raw, mu, period_phi, stationary_sd, less_effect(pseudo, effect + calendar_raw),
                        lattice_path_given);
  vector[T] y = mu + effect + calendar_raw + x;
  vector[0] extra_raw;
}
model {
  target += lprior / square(prior_scale);
  #include blocks/calendar_model.stan
  target += path_lpdf(x | law_raw);
  target += dot_product(weight, count_log_prob(defaults, obligors, y, extra_raw));
}
generated quantities {
  #include blocks/ar1_outputs.stan
  #include blocks/calendar_outputs.stan
  #include blocks/lattice_outputs.stan
  // The covariates' part of the probit's long-run variance. The frailty has the rest.
  real explained_share = variance_when_weighted(effect, weight)
                         / (variance_when_weighted(effect, weight) + square(stationary_sd));
}
