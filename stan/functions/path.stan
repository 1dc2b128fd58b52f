// Everything that a model with a latent path needs. The model defines count_log_prob, and for its
// forecasts count_pd and count_rng.
#include functions/probit.stan
#include functions/poisson.stan
#include functions/beta_binomial.stan
#include functions/priors.stan
#include functions/pseudo_observations.stan
#include functions/ar1.stan
#include functions/stationary.stan
#include functions/rescale.stan
#include functions/quadrature.stan
#include functions/filter.stan

/** The values of a change of variables, whose last element, its log Jacobian, joins the target. */
vector with_volume_lp(vector mapped) {
  int T = rows(mapped) - 1;
  target += mapped[T + 1];
  return mapped[1 : T];
}

/**
 * A path's deviations from `level`, made from z, which is easier to sample. The Jacobian is added
 * here, so give the result any density, as if it were a parameter. The other arguments say
 * roughly what that density is; if they are off, sampling is slower but still exact.
 */
vector easy_to_sample_lp(vector z, real level, real phi, real stationary_sd, matrix pseudo) {
  vector[rows(z) + 1] mapped = rescaled_path(z, level, phi, stationary_sd, pseudo);
  return with_volume_lp(mapped);
}

/**
 * More continuations of one draw, a row each: counts in the last `horizon` periods, given the
 * AR(1) path x before them. A tail needs many futures, and these cost far less than draws.
 *
 * @param rho The correlation of a Vasicek factor within each period, or 0
 */
matrix ar1_futures_rng(int futures, int horizon, array[] int obligors, vector y, vector x, real phi,
                       real stationary_sd, real rho, vector extra) {
  int last = rows(y) - horizon;
  matrix[futures, horizon] counts;
  vector[futures] zero = zeros_vector(futures);
  vector[futures] path = rep_vector(x[last], futures);
  for (h in 1 : horizon) {
    path = phi * path + stationary_sd * sqrt(1 - square(phi)) * to_vector(normal_rng(zero, 1));
    vector[futures] state = (y[last + h] - x[last + h] + path
                             + sqrt(rho) * to_vector(normal_rng(zero, 1))) / sqrt(1 - rho);
    array[futures] int at_risk = rep_array(obligors[last + h], futures);
    counts[ : , h] = to_vector(count_rng(at_risk, state, extra));
  }
  return counts;
}
