// Poisson counts whose intensity is quoted per 3,000 obligors, as in Hisakado & Mori (2025).

/** Each period's obligors in units of the paper's portfolio. */
vector portfolios(array[] int obligors) {
  return to_vector(obligors) / 3000;
}

/**
 * log Poisson(defaults | exp(log_intensity) * obligors / 3000) for each period; 0 where there
 * are no obligors.
 */
vector poisson_per_portfolio(array[] int defaults, array[] int obligors, vector log_intensity) {
  vector[rows(log_intensity)] k = to_vector(defaults);
  vector[rows(log_intensity)] exposure = portfolios(obligors);
  return k .* log(fmax(exposure, 1e-300)) - lgamma(k + 1)
         + k .* log_intensity - exposure .* exp(log_intensity);
}

/** Expected defaults per obligor, capped at 1, which the Poisson limit does not respect. */
vector intensity_to_pd(vector log_intensity) {
  return fmin(exp(log_intensity) / 3000, 1);
}
