// The stationary AR(1) path, given by its level, lag-1 correlation phi and stationary sd.

/** Log density of deviations x from the level, the first drawn from the stationary law. */
real ar1_lpdf(vector x, real phi, real stationary_sd) {
  int T = rows(x);
  return normal_lpdf(x[1] | 0, stationary_sd)
         + normal_lpdf(x[2 : T] | phi * x[1 : T - 1], stationary_sd * sqrt(1 - square(phi)));
}

/** Diagonal of the precision matrix of T >= 2 states, in units of the innovations' precision. */
vector ar1_diagonal(int T, real phi) {
  return 1 + square(phi) * (1 - one_hot_vector(T, 1) - one_hot_vector(T, T));
}

/** Row t holds the mean and the variance of state t given all the others. */
matrix ar1_given_others(vector y, real level, real phi, real stationary_sd) {
  int T = rows(y);
  vector[T] diagonal = ar1_diagonal(T, phi);
  vector[T] neighbours = append_row(0, y[1 : T - 1] - level) + append_row(y[2 : T] - level, 0);
  return append_col(level + phi * neighbours ./ diagonal,
                    square(stationary_sd) * (1 - square(phi)) ./ diagonal);
}
