// Poisson counts with a lognormal intensity and short memory (Hisakado & Mori 2025, eq. 13).
//
//   defaults[t] ~ Poisson(exp(y[t]) obligors[t] / 3000),  y[t] = log(lambda0) + x[t]
//   x normal with sd alpha, and correlation theta^lag
//   lambda0, alpha, theta ~ Normal, cut to their ranges
//
// The priors' numbers are data; defaults.toml estimates them from the counts.
// Defaults of: merton_poisson_exp
// Cost per gradient: O(T).
functions {
  #include functions/path.stan
  #include functions/markov.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) {
    return poisson_per_portfolio(k, n, y);
  }
  vector count_pd(array[] int n, vector y, vector extra) { return intensity_to_pd(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) {
    return poisson_rng(to_vector(n) .* intensity_to_pd(y) + 1e-300);
  }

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
  vector[2] prior_lambda0;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_theta;
}
transformed data { #include blocks/poisson_aids.stan }
parameters {
  real<lower=0> lambda0;
  real<lower=0> alpha;
  real<lower=0, upper=1> theta;
  vector[T - unsampled] z_raw;
}
transformed parameters {
  real lprior = positive_normal_lpdf(lambda0 | prior_lambda0[1], prior_lambda0[2])
                + positive_normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + unit_normal_lpdf(theta | prior_theta[1], prior_theta[2]);
  real period_phi = theta;
  real stationary_sd = alpha;
  vector[2] law_raw = [period_phi, stationary_sd]';
  vector[T] x = path_lp(z_raw, log(lambda0), period_phi, stationary_sd, pseudo, lattice_path_given);
  vector[T] y = log(lambda0) + x;
  vector[0] extra_raw;
}
model {
  target += lprior / square(prior_scale);
  target += path_lpdf(x | law_raw);
  target += dot_product(weight, count_log_prob(defaults, obligors, y, extra_raw));
}
generated quantities {
  #include blocks/ar1_outputs.stan
  #include blocks/lattice_outputs.stan
  vector[T] log_intensity = y;
}
