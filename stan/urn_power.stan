// A Polya urn in which past counts fade as a power of their age (Hisakado & Mori 2020).
//
//   defaults[t] ~ BetaBinomial(obligors[t], a[t], b[t])
//   a[t] = theta z       + sum over i of (1 + i)^-gamma defaults[t-i],   z = (1 - rho_d) / rho_d
//   b[t] = (1 - theta) z + sum over i of (1 + i)^-gamma survivors[t-i]
//   theta, rho_d, gamma ~ Uniform
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: urn_power
// Cost per gradient: O(T^2), as two matrix-vector products.
functions {
  #include functions/urn.stan
  #include functions/urn_ridge.stan
}
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;
  real<lower=0> prior_scale;
  vector<lower=0, upper=1>[2] prior_theta;  // each flat, from the first number to the second
  vector<lower=0, upper=1>[2] prior_rho_d;
  vector<lower=0>[2] prior_gamma;
  vector<lower=0, upper=1>[1] prior_logit_flat;  // 1 makes theta and rho_d flat in their logits
}
transformed data {
  vector[T] k = to_vector(defaults);
  vector[T] n = to_vector(obligors);
  vector[T] lag = linspaced_vector(T, 1, T);
  vector[T] fitted = has_weight(weight);
  matrix[T, T] past_defaults = by_lag(fitted .* k);
  matrix[T, T] past_survivors = by_lag(fitted .* (n - k));
  matrix[T, T] held_out_defaults = by_lag((1 - fitted) .* k);
  matrix[T, T] held_out_survivors = by_lag((1 - fitted) .* (n - k));
}
parameters {
  // Along and across the posterior's ridge; see urn_ridge.stan.
  real along_raw;
  real total_raw;
  real level_raw;
}
transformed parameters {
  vector[3] logits_raw = ridge_logits(along_raw, total_raw, level_raw, fitted .* k, fitted .* n);
  real theta = within(prior_theta, logits_raw[1]);
  real rho_d = within(prior_rho_d, logits_raw[2]);
  real gamma = gamma_within(prior_gamma, logits_raw[3]);

  // The priors.
  real lprior = uniform_lpdf(theta | prior_theta[1], prior_theta[2])
                + uniform_lpdf(rho_d | prior_rho_d[1], prior_rho_d[2])
                + uniform_lpdf(gamma | prior_gamma[1], prior_gamma[2])
                + logit_flat(theta, prior_logit_flat[1]) + logit_flat(rho_d, prior_logit_flat[1]);

  vector[T] discount_raw = exp(-gamma * log1p(lag));
  vector[T] a = theta * (1 - rho_d) / rho_d + past_defaults * discount_raw;
  vector[T] b = (1 - theta) * (1 - rho_d) / rho_d + past_survivors * discount_raw;
}
model {
  target += lprior / square(prior_scale);
  target += dot_product(weight, beta_binomial_terms(k, n, a, b));
  target += ridge_log_volume(along_raw, logits_raw) + gamma * log(2);
}
generated quantities {
  int observation_driven = 1;
  vector[T] log_lik = beta_binomial_terms(k, n, a, b);
  vector[T] log_lik_ahead = beta_binomial_terms(k, n, a + held_out_defaults * discount_raw,
                                                b + held_out_survivors * discount_raw);
  vector[T] pd;
  vector[T] defaults_rep;
  {
    matrix[T, 2] drawn = urn_rng(defaults, obligors, weight, a, b, discount_raw);
    pd = drawn[ : , 1];
    defaults_rep = drawn[ : , 2];
  }
}
