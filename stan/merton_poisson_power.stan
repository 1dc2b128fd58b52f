// Poisson counts with a lognormal intensity and long memory (Hisakado & Mori 2025, eq. 13).
//
//   defaults[t] ~ Poisson(exp(y[t]) obligors[t] / 3000),  y[t] = log(lambda0) + x[t]
//   x normal with sd alpha, and correlation (1 + lag)^-gamma
//   lambda0, alpha, gamma ~ Normal, cut at 0
//
// The priors' numbers are data; defaults.toml estimates them from the counts.
// Defaults of: merton_poisson_power
// Cost per gradient: O(T^1.5) on long series.
functions {
  #include functions/kernel.stan
  #include functions/path.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) {
    return poisson_per_portfolio(k, n, y);
  }
  vector count_pd(array[] int n, vector y, vector extra) { return intensity_to_pd(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) {
    return poisson_rng(to_vector(n) .* intensity_to_pd(y) + 1e-300);
  }

  // The kernel. The path's density and the outputs follow from it.
  vector correlation(vector lag, real gamma) {
    return exp(-gamma * log1p(lag));
  }
}
data {
  #include blocks/counts.stan
  vector[2] prior_lambda0;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_gamma;
}
transformed data {
  #include blocks/poisson_aids.stan
  matrix[T + 2, 48] table = toeplitz_table(T);
}
parameters {
  real<lower=0> lambda0;
  real<lower=0> alpha;
  real<lower=0> gamma;
  vector[T - unsampled] z_raw;
}
transformed parameters {
  real lprior = positive_normal_lpdf(lambda0 | prior_lambda0[1], prior_lambda0[2])
                + positive_normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + positive_normal_lpdf(gamma | prior_gamma[1], prior_gamma[2]);
  vector[T] x = easy_to_sample_lp(z_raw, log(lambda0), 2 ^ -gamma, alpha, pseudo);
  vector[T] y = log(lambda0) + x;
  vector[0] extra_raw;
}
model {
  target += lprior / square(prior_scale);
  target += toeplitz_normal_lpdf(x | alpha, gamma, table);
  target += dot_product(weight, count_log_prob(defaults, obligors, y, extra_raw));
}
generated quantities {
  #include blocks/kernel_outputs.stan
  vector[T] log_intensity = y;
}
