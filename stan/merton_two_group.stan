// Merton-Poisson with a second group that ignores the economy (Hisakado & Mori 2025, eq. 32).
//
//   defaults[t] ~ Poisson((exp(y[t]) + lambda1 u[t]) obligors[t] / 3000),  y[t] = log(lambda0) + x[t]
//   x normal with sd alpha, and correlation theta^lag;  u[t] ~ Uniform(0, 1), independent
//   lambda0, alpha, theta, lambda1 ~ Normal, cut to their ranges
//
// The counts cannot tell a group's share from its intensity, so lambda0 and lambda1 include it.
// The priors' numbers are data; defaults.toml estimates them from the counts.
// Defaults of: merton_two_group
// u is integrated out. Cost per gradient: O(T), at 16 nodes a period.
functions {
  #include functions/path.stan
  #include functions/two_group.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) {
    return two_group_terms(k, n, y, extra[1]);
  }
  vector count_pd(array[] int n, vector y, vector extra) { return fmin((exp(y) + extra[1] / 2) / 3000, 1); }
  array[] int count_rng(array[] int n, vector y, vector extra) {
    vector[rows(y)] second = extra[1] * to_vector(uniform_rng(zeros_vector(rows(y)), 1));
    return poisson_rng(to_vector(n) .* fmin((exp(y) + second) / 3000, 1) + 1e-300);
  }
}
data {
  #include blocks/counts.stan
  vector[2] prior_lambda0;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_theta;
  vector[2] prior_lambda1;
}
transformed data { #include blocks/poisson_aids.stan }
parameters {
  real<lower=0> lambda0;
  real<lower=0> alpha;
  real<lower=0, upper=1> theta;
  real<lower=0> lambda1;
  vector[T - unsampled] z_raw;
}
transformed parameters {
  real lprior = positive_normal_lpdf(lambda0 | prior_lambda0[1], prior_lambda0[2])
                + positive_normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + unit_normal_lpdf(theta | prior_theta[1], prior_theta[2])
                + positive_normal_lpdf(lambda1 | prior_lambda1[1], prior_lambda1[2]);
  real period_phi = theta;
  real stationary_sd = alpha;
  vector[T] x = easy_to_sample_lp(z_raw, log(lambda0), period_phi, stationary_sd,
                                  first_group_alone(pseudo, lambda1));
  vector[T] y = log(lambda0) + x;
  vector[1] extra_raw = [lambda1]';
}
model {
  target += lprior / square(prior_scale);
  target += ar1_lpdf(x | period_phi, stationary_sd);
  target += dot_product(weight, count_log_prob(defaults, obligors, y, extra_raw));
}
generated quantities {
  #include blocks/ar1_outputs.stan
  vector[T] pair_covariance = rep_vector(square(lambda1 / 3000) / 12, T);
}
