// A default rate that past defaults raise. Needs urn.stan.

/** Each count's rate, where `counted` is 1; elsewhere, and with nobody at risk, 0. */
vector counted_rates(vector k, vector n, vector counted) {
  return counted .* k ./ fmax(n, 1);
}

/** log Poisson(k | n rate) for each period; 0 where there are no obligors. */
vector poisson_terms(vector k, vector n, vector rate) {
  return k .* log(fmax(n, 1) .* rate) - n .* rate - lgamma(k + 1);
}

/** The same where the rate is Gamma with that mean, and with the shape rate / rho_d. */
vector negative_binomial_terms(vector k, vector n, vector rate, real rho_d) {
  vector[rows(k)] shape = rate / rho_d;
  return -lbeta(shape, k + 1) - log(shape + k) + k .* log(fmax(n, 1) * rho_d) - (shape + k) .* log1p(n * rho_d);
}

/**
 * A draw of each period's default probability (column 1) and of a count from it (column 2), in the
 * manner of urn_rng. The counts are Poisson if rho_d is 0.
 *
 * @param rate From the counts that have a weight
 * @param effect What a rate's excess over `level` adds to the rate 1, 2, ... periods later
 */
matrix self_exciting_rng(vector k, vector n, vector weight, vector rate, real level, vector effect,
                         real rho_d) {
  int T = rows(rate);
  matrix[T, 2] drawn;
  vector[T] more = zeros_vector(T);
  for (t in 1 : T) {
    real seen = weight[t] > 0;
    real p = rate[t] + more[t];
    if (rho_d > 0) {
      p = gamma_rng(p / rho_d + seen * k[t], inv(rho_d) + seen * n[t]);
    }
    real count = poisson_rng(n[t] * fmin(p, 1) + 1e-300);
    drawn[t, 1] = fmin(p, 1);
    drawn[t, 2] = count;
    if (weight[t] == 0 && n[t] > 0 && t < T) {
      more[t + 1 : T] = more[t + 1 : T] + (count / n[t] - level) * effect[1 : T - t];
    }
  }
  return drawn;
}
