// Vasicek's factor given a coarse-grained path (Mori 2026, appendix E). It is evaluated on a grid
// of rho, not sampled. Row t of `y` holds the probits at which block t is wanted.
functions {
  #include functions/probit.stan
  #include functions/vasicek.stan

  vector count_log_prob(array[] int defaults, array[] int obligors, vector probit, vector extra) {
    return binomial_probit(defaults, obligors, probit);
  }

  #include functions/pseudo_observations.stan
  #include functions/quadrature.stan
}
data {
  int T;
  int K;
  array[T] int obligors;
  array[T] int defaults;
  matrix[T, K] y;
  vector[2] prior_rho;  // beta
}
transformed data {
  matrix[T, 2] peaks = probit_peaks(defaults, obligors);
  matrix[2, 15] rule = gauss_hermite(15);
}
parameters {
  real<lower=0, upper=1> rho;
}
model {
  rho ~ beta(prior_rho[1], prior_rho[2]);
}
generated quantities {
  matrix[T, K] pd = Phi(y);
  matrix[T, K] pair_covariance;
  matrix[T, K] log_lik;
  for (k in 1 : K) {
    matrix[T, 2] moments = with_factor(append_col(y[ : , k], zeros_vector(T)), rho);
    pair_covariance[ : , k] = vasicek_covariance(y[ : , k], rho);
    log_lik[ : , k] = state_integrated_out(defaults, obligors, moments, peaks, [0]', rule);
  }
}
