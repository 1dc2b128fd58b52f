// Everything that a model of several segments' paths needs, and path.stan's three count_ functions.
#include functions/path.stan

/** A table of counts, segment by segment. */
array[] int stacked(array[,] int counts) {
  int T = size(counts);
  int S = size(counts[1]);
  array[T * S] int cells;
  for (s in 1 : S) {
    cells[(s - 1) * T + 1 : s * T] = counts[ : , s];
  }
  return cells;
}

/** Log density of independent stationary AR(1) paths, a column each. */
real ar1_columns_lpdf(matrix x, real phi, real stationary_sd) {
  int T = rows(x);
  return normal_lpdf(x[1] | 0, stationary_sd)
         + normal_lpdf(to_vector(x[2 : T] - phi * x[1 : T - 1]) | 0, stationary_sd * sqrt(1 - square(phi)));
}

/** Log density of each segment's level under its own normal prior: a mean and an sd. */
real levels_lpdf(vector mu, array[] vector prior) {
  return normal_lpdf(mu | prior[ : , 1], prior[ : , 2]);
}

#include functions/joint_rescale.stan
#include functions/joint_prediction.stan
