// Davis-Lo contagion given a coarse-grained path (Mori 2026, appendix E). It is evaluated on a
// grid of q, not sampled. Row t of `y` holds the probits at which block t is wanted.
functions {
  #include functions/probit.stan
  #include functions/davis_lo.stan
}
data {
  int T;
  int K;
  array[T] int obligors;
  array[T] int defaults;
  matrix[T, K] y;
  vector[2] prior_q;  // beta
}
parameters {
  real<lower=0, upper=1> q;
}
model {
  q ~ beta(prior_q[1], prior_q[2]);
}
generated quantities {
  matrix[T, K] pd;
  matrix[T, K] pair_covariance;
  matrix[T, K] log_lik;
  for (k in 1 : K) {
    pd[ : , k] = davis_lo_pd(obligors, Phi(y[ : , k]), q);
    pair_covariance[ : , k] = davis_lo_covariance(obligors, Phi(y[ : , k]), q);
    log_lik[ : , k] = davis_lo_probit(defaults, obligors, y[ : , k], q);
  }
}
