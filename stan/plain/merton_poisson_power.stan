// Poisson counts with a lognormal intensity and long memory (Hisakado & Mori 2025, eq. 13).
//
//   defaults[t] ~ Poisson(exp(y[t]) obligors[t] / 3000),  y[t] = log(lambda0) + x[t]
//   x normal with sd alpha, and correlation (1 + lag)^-gamma
//   lambda0, alpha, gamma ~ Normal, cut at 0
//
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: merton_poisson_power
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  vector[2] prior_lambda0;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_gamma;
}
parameters {
  real<lower=0> lambda0;
  real<lower=0> alpha;
  real<lower=0> gamma;
  vector[T] z_raw;
}
transformed parameters {
  real lprior = normal_lpdf(lambda0 | prior_lambda0[1], prior_lambda0[2])
                + normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + normal_lpdf(gamma | prior_gamma[1], prior_gamma[2]);
  vector[T] y;
  {
    matrix[T, T] correlation;
    for (t in 1 : T) {
      correlation[ : , t] = (1 + abs(linspaced_vector(T, 1, T) - t)) ^ -gamma;
    }
    y = log(lambda0) + alpha * cholesky_decompose(correlation) * z_raw;
  }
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
  vector[T] stationary_acf = (1 + lag_raw) ^ -gamma;
}
