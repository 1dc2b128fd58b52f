// Merton's binomial counts with long memory, before the Poisson limit (Hisakado & Mori 2025, eq. 5).
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t])),  y[t] = mu + x[t]
//   x normal with sd alpha, and correlation (1 + lag)^-gamma
//   mu ~ Normal; alpha, gamma ~ Normal, cut at 0
//
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: merton_binomial_power
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  vector[2] prior_mu;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_gamma;
}
parameters {
  real mu;
  real<lower=0> alpha;
  real<lower=0> gamma;
  vector[T] z_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + normal_lpdf(gamma | prior_gamma[1], prior_gamma[2]);
  vector[T] y;
  {
    matrix[T, T] correlation;
    for (t in 1 : T) {
      correlation[ : , t] = (1 + abs(linspaced_vector(T, 1, T) - t)) ^ -gamma;
    }
    y = mu + alpha * cholesky_decompose(correlation) * z_raw;
  }
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], Phi(y[t]));
  }
}
model {
  target += lprior / square(prior_scale);
  z_raw ~ std_normal();
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = Phi(y);
  array[T] int defaults_rep = binomial_rng(obligors, pd);
  vector[T] lag_raw = linspaced_vector(T, 0, T - 1);
  vector[25] stationary_pd = Phi(mu + alpha * linspaced_vector(25, -6, 6));
  vector[T] stationary_acf = (1 + lag_raw) ^ -gamma;
}
