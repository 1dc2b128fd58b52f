// Beta-binomial counts with mean probability p, and a correlation of 1 / (1 + kappa).

/** Each period's log probability; 0 where there are no obligors. */
vector beta_binomial_mean(array[] int defaults, array[] int obligors, vector p, real kappa) {
  vector[rows(p)] k = to_vector(defaults);
  vector[rows(p)] n = to_vector(obligors);
  vector[rows(p)] a = kappa * p + 1e-100;
  vector[rows(p)] b = kappa * (1 - p) + 1e-100;
  return lchoose(n, k) + lbeta(a + k, b + n - k) - lbeta(a, b);
}

array[] int beta_binomial_mean_rng(array[] int obligors, vector p, real kappa) {
  return beta_binomial_rng(obligors, kappa * p + 1e-100, kappa * (1 - p) + 1e-100);
}
