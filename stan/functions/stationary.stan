// Pieces of `stationary_pd` and `stationary_acf`, which describe a model's long run.

/** A Gaussian state at 25 points from 6 sd below its level to 6 sd above. */
vector stationary_states(real level, real stationary_sd) {
  return level + stationary_sd * linspaced_vector(25, -6, 6);
}

/** Lags 0 to T - 1. */
vector lags(int T) {
  return linspaced_vector(T, 0, T - 1);
}

/** Correlation at those lags of an AR(1) path plus noise, when the path has `share` of the variance. */
vector ar1_acf(int T, real phi, real share) {
  return share * exp(log(fmax(phi, 1e-300)) * lags(T)) + (1 - share) * one_hot_vector(T, 1);
}

/** Equal shares for the periods that have a weight, or for all if none has. They sum to 1. */
vector shares_when_weighted(vector weight) {
  vector[rows(weight)] counted = ceil(fmin(weight, 1)) + 1e-200;
  return counted / sum(counted);
}

/** The variance of `values` over the periods that have a weight. */
real variance_when_weighted(vector values, vector weight) {
  vector[rows(weight)] share = shares_when_weighted(weight);
  return dot_product(share, square(values - dot_product(share, values)));
}

/**
 * The autocovariance, at lags 0 to T - 1, of a level plus an independent AR(1) path.
 *
 * A level that moves, as with covariates, is taken to go on as it did in the periods that have a
 * weight. Its own autocovariance is measured up to lag 24, and fades as the path's does from there.
 */
vector long_run_autocovariance(vector level, vector weight, real phi, real stationary_sd) {
  int T = rows(level);
  int L = min(24, T - 1);
  vector[T] share = shares_when_weighted(weight);
  vector[T] moves = sqrt(share) .* (level - dot_product(share, level));
  vector[L] near;
  for (lag in 0 : L - 1) {
    near[lag + 1] = dot_product(head(moves, T - lag), tail(moves, T - lag));
  }
  vector[T] fading = exp(log(fmax(phi, 1e-300)) * lags(T));
  vector[T - L] far = dot_product(head(moves, T - L), tail(moves, T - L)) * head(fading, T - L);
  return square(stationary_sd) * fading + append_row(near, far);
}
