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
 * A path whose last periods are unsampled, brought to length T. The outputs simulate those states
 * afresh. Their stand-in is far off, so that `verify` notices a program that reads it.
 */
vector filled_up(vector x, int T) {
  return append_row(x, rep_vector(-2, T - rows(x)));
}

/**
 * A path's deviations from `level`, made from z, which is easier to sample. The Jacobian is added
 * here, so give the result any density, as if it were a parameter. The other arguments say
 * roughly what that density is; if they are off, sampling is slower but still exact.
 */
vector easy_to_sample_lp(vector z, real level, real phi, real stationary_sd, matrix pseudo) {
  matrix[rows(z), 2] sampled = pseudo[1 : rows(z)];
  vector[rows(z) + 1] mapped = rescaled_path(z, level, phi, stationary_sd, sampled);
  vector[rows(z)] path = with_volume_lp(mapped);
  return filled_up(path, rows(pseudo));
}

/**
 * Continuations of one draw, a row each: the state in the last `horizon` periods, given the AR(1)
 * path x before them. A tail needs many futures, and these cost far less than draws.
 */
matrix ar1_states_rng(int count, int horizon, vector y, vector x, real phi, real stationary_sd) {
  int last = rows(y) - horizon;
  matrix[count, horizon] states;
  vector[count] path = rep_vector(x[last], count);
  for (h in 1 : horizon) {
    path = phi * path + stationary_sd * sqrt(1 - square(phi)) * to_vector(normal_rng(zeros_vector(count), 1));
    states[ : , h] = y[last + h] - x[last + h] + path;
  }
  return states;
}

/** Each state once a Vasicek factor of its own, with correlation rho, is drawn. */
matrix given_a_factor_rng(matrix states, real rho) {
  int N = rows(states) * cols(states);
  vector[N] factor = to_vector(normal_rng(zeros_vector(N), 1));
  return (states + sqrt(rho) * to_matrix(factor, rows(states), cols(states))) / sqrt(1 - rho);
}

/** The counts of the last periods, at the first `futures` rows of their states. */
matrix counts_at_rng(int futures, array[] int obligors, matrix states, vector extra) {
  int horizon = cols(states);
  matrix[futures, horizon] counts;
  for (h in 1 : horizon) {
    array[futures] int at_risk = rep_array(obligors[size(obligors) - horizon + h], futures);
    vector[futures] state = states[1 : futures, h];
    counts[ : , h] = to_vector(count_rng(at_risk, state, extra));
  }
  return counts;
}

/** Those three in one. Released models' copies may call it. */
matrix ar1_futures_rng(int futures, int horizon, array[] int obligors, vector y, vector x, real phi,
                       real stationary_sd, real rho, vector extra) {
  matrix[futures, horizon] paths = ar1_states_rng(futures, horizon, y, x, phi, stationary_sd);
  matrix[futures, horizon] states = given_a_factor_rng(paths, rho);
  return counts_at_rng(futures, obligors, states, extra);
}
