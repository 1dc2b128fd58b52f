// A Polya urn in which past counts fade exponentially (Hisakado & Mori 2020).
//
//   defaults[t] ~ BetaBinomial(obligors[t], a[t], b[t])
//   a[t] = theta z       + sum over i of r^i defaults[t-i],   z = (1 - rho_d) / rho_d
//   b[t] = (1 - theta) z + sum over i of r^i survivors[t-i]
//   theta, rho_d, r ~ Uniform
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: urn_exp
// Cost per gradient: O(T^2), as two matrix-vector products.
functions {
  #include functions/urn.stan
  #include functions/urn_ridge.stan
}
data {
  #include blocks/counts.stan
  vector<lower=0, upper=1>[2] prior_theta;  // each flat, from the first number to the second
  vector<lower=0, upper=1>[2] prior_rho_d;
  vector<lower=0, upper=1>[2] prior_r;
  vector<lower=0, upper=1>[1] prior_logit_flat;  // 1 makes theta and rho_d flat in their logits
}
transformed data { #include blocks/urn_aids.stan }
parameters {
  // Along and across the posterior's ridge; see urn_ridge.stan.
  real along_raw;
  real total_raw;
  real level_raw;
}
transformed parameters {
  vector[3] logits_raw = ridge_logits(along_raw, total_raw, level_raw, fitted_k, fitted_n);
  real theta = within(prior_theta, logits_raw[1]);
  real rho_d = within(prior_rho_d, logits_raw[2]);
  real r = within(prior_r, logits_raw[3]);

  real lprior = uniform_lpdf(theta | prior_theta[1], prior_theta[2])
                + uniform_lpdf(rho_d | prior_rho_d[1], prior_rho_d[2])
                + uniform_lpdf(r | prior_r[1], prior_r[2])
                + logit_flat(theta, prior_logit_flat[1]) + logit_flat(rho_d, prior_logit_flat[1]);

  vector[T] discount_raw = exp(log(r) * lag);
  vector[T] a = theta * (1 - rho_d) / rho_d + past_defaults * discount_raw;
  vector[T] b = (1 - theta) * (1 - rho_d) / rho_d + past_survivors * discount_raw;
}
model {
  target += lprior / square(prior_scale);
  target += dot_product(weight, beta_binomial_terms(k, n, a, b));
  target += ridge_log_volume(along_raw, logits_raw);
}
generated quantities {
  #include blocks/urn_outputs.stan
}
