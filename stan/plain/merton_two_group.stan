// Merton-Poisson with a second group that ignores the economy (Hisakado & Mori 2025, eq. 32).
//
//   defaults[t] ~ Poisson((exp(y[t]) + lambda1 u[t]) obligors[t] / 3000),  y[t] = log(lambda0) + x[t]
//   x normal with sd alpha, and correlation theta^lag;  u[t] ~ Uniform(0, 1), independent
//   lambda0, alpha, theta, lambda1 ~ Normal, cut to their ranges
//
// The counts cannot tell a group's share from its intensity, so lambda0 and lambda1 include it.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: merton_two_group
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  vector[2] prior_lambda0;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_theta;
  vector[2] prior_lambda1;
}
parameters {
  real<lower=0> lambda0;
  real<lower=0> alpha;
  real<lower=0, upper=1> theta;
  real<lower=0> lambda1;
  vector[T] z_raw;
  vector<lower=0, upper=1>[T] u;
}
transformed parameters {
  real lprior = normal_lpdf(lambda0 | prior_lambda0[1], prior_lambda0[2])
                + normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + normal_lpdf(theta | prior_theta[1], prior_theta[2])
                + normal_lpdf(lambda1 | prior_lambda1[1], prior_lambda1[2]);
  vector[T] x;
  x[1] = alpha * z_raw[1];
  for (t in 2 : T) {
    x[t] = theta * x[t - 1] + alpha * sqrt(1 - square(theta)) * z_raw[t];
  }
  vector[T] y = log(lambda0) + x;
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = poisson_lpmf(defaults[t] | (exp(y[t]) + lambda1 * u[t]) * obligors[t] / 3000 + 1e-300);
  }
}
model {
  target += lprior / square(prior_scale);
  z_raw ~ std_normal();
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = fmin((exp(y) + lambda1 * u) / 3000, 1);
  array[T] int defaults_rep = poisson_rng(to_vector(obligors) .* pd + 1e-300);
}
