// Merton's binomial counts with long memory, before the Poisson limit (Hisakado & Mori 2025, eq. 5).
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t])),  y[t] = mu + x[t]
//   x normal with sd alpha, and correlation (1 + lag)^-gamma
//   mu ~ Normal; alpha, gamma ~ Normal, cut at 0
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: merton_binomial_power
// Cost per gradient: O(T^1.5) on long series.
functions {
  #include functions/kernel.stan
  #include functions/path.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  vector count_pd(array[] int n, vector y, vector extra) { return Phi(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }

  // The kernel. The path's density and the outputs follow from it.
  vector correlation(vector lag, real gamma) {
    return exp(-gamma * log1p(lag));
  }
}
data {
  #include blocks/counts.stan
  vector[2] prior_mu;  // each a normal's mean and sd, cut to the parameter's range
  vector[2] prior_alpha;
  vector[2] prior_gamma;
}
transformed data {
  #include blocks/probit_aids.stan
  matrix[T + 2, 48] table = toeplitz_table(T);
}
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0> alpha;
  real<lower=0> gamma;
  vector[T - unsampled] z_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + positive_normal_lpdf(alpha | prior_alpha[1], prior_alpha[2])
                + positive_normal_lpdf(gamma | prior_gamma[1], prior_gamma[2]);
  vector[T] x = easy_to_sample_lp(z_raw, mu, 2 ^ -gamma, alpha, pseudo);
  vector[T] y = mu + x;
  vector[0] extra_raw;
}
model {
  target += lprior / square(prior_scale);
  target += toeplitz_normal_lpdf(x | alpha, gamma, table);
  target += dot_product(weight, count_log_prob(defaults, obligors, y, extra_raw));
}
generated quantities {
  #include blocks/kernel_outputs.stan
  real asset_correlation = square(alpha) / (1 + square(alpha));
}
