// Poisson counts with a lognormal intensity and short memory (Hisakado & Mori 2025, eq. 13).
//
//   defaults[t] ~ Poisson(exp(y[t]) obligors[t] / 3000),  y[t] = log(lambda0) + x[t]
//   x normal with sd alpha, and correlation theta^lag
//   lambda0, alpha, theta ~ Normal, cut to their ranges
//
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: merton_poisson_exp
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  vector[2] prior_lambda0;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_theta;
}
parameters {
  real<lower=0> lambda0;
  real<lower=0> alpha;
  real<lower=0, upper=1> theta;
  vector[T] z_raw;
}
transformed parameters {
  real lprior = normal_lpdf(lambda0 | prior_lambda0[1], prior_lambda0[2])
                + normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + normal_lpdf(theta | prior_theta[1], prior_theta[2]);
  vector[T] x;
  x[1] = alpha * z_raw[1];
  for (t in 2 : T) {
    x[t] = theta * x[t - 1] + alpha * sqrt(1 - square(theta)) * z_raw[t];
  }
  vector[T] y = log(lambda0) + x;
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = poisson_lpmf(defaults[t] | exp(y[t]) * obligors[t] / 3000 + 1e-300);
  }
}
model {
  target += lprior / square(prior_scale);
  z_raw ~ std_normal();
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = fmin(exp(y) / 3000, 1);
  array[T] int defaults_rep = poisson_rng(to_vector(obligors) .* pd + 1e-300);
  vector[T] lag_raw = linspaced_vector(T, 0, T - 1);
  vector[25] stationary_pd = fmin(lambda0 * exp(alpha * linspaced_vector(25, -6, 6)) / 3000, 1);
  vector[T] stationary_acf = theta ^ lag_raw;
}
