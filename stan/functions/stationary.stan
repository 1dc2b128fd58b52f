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
