// An AR(1) path whose steps are Student-t with nu > 4 degrees of freedom. Needs path.stan.
// phi is a period's. The steps have the sd that a Gaussian path with this stationary sd has.
#include functions/spread_grid.stan

/** The scale of a Student-t with this sd. */
real student_scale(real nu, real sd) {
  return sd * sqrt(1 - 2 / nu);
}

/**
 * The stationary law has no closed form. A Student-t with its variance stands in for it, and these
 * are its degrees of freedom: nu where phi is 0, and more as each state averages more steps. The
 * rule is fitted to simulation. Equal kurtosis would overstate the tail near nu = 4.
 */
real stationary_nu(real nu, real phi) {
  return nu + (nu - 3) * square(phi) / (1 - square(phi));
}

/** Log density of deviations x from the level. */
real student_ar1_lpdf(vector x, real nu, real phi, real stationary_sd) {
  int T = rows(x);
  real long_nu = stationary_nu(nu, phi);
  real scale = student_scale(nu, stationary_sd * sqrt(1 - square(phi)));
  return student_t_lpdf(x[1] | long_nu, 0, student_scale(long_nu, stationary_sd))
         + student_t_lpdf(x[2 : T] - phi * x[1 : T - 1] | nu, 0, scale);
}

/** As stationary_states. Peizer and Pratt's (1968) formula gives the Student-t's quantiles. */
vector student_stationary_states(real level, real nu, real phi, real stationary_sd) {
  real n = stationary_nu(nu, phi);
  vector[25] z = linspaced_vector(25, -6, 6);
  vector[25] size_ = sqrt(n * expm1(square(z) * (n - 5.0 / 6) / square(n - 2.0 / 3 + 0.1 / n)));
  return level + student_scale(n, stationary_sd) * size_ .* z ./ fmax(abs(z), 0.1);
}

/**
 * Row t holds the mean and the variance of state t given all the others. A Student-t step is a
 * Gaussian one of random precision, so those precisions are drawn given the path, and are given too.
 */
matrix student_states_given_others_rng(vector y, vector x, real nu, real phi, real stationary_sd) {
  int T = rows(x);
  real long_nu = stationary_nu(nu, phi);
  vector[T] freedom = append_row(long_nu, rep_vector(nu, T - 1));
  vector[T] scale = append_row(student_scale(long_nu, stationary_sd),
                               rep_vector(student_scale(nu, stationary_sd * sqrt(1 - square(phi))), T - 1));
  vector[T] expected = phi * append_row(0, x[1 : T - 1]);
  vector[T] into = to_vector(gamma_rng(0.5 * (freedom + 1), 0.5 * (freedom .* square(scale) + square(x - expected))));
  vector[T] out_of = append_row(into[2 : T], 0);
  vector[T] variance = inv(into + square(phi) * out_of);
  return append_col(y - x + variance .* (into .* expected + phi * out_of .* append_row(x[2 : T], 0)), variance);
}

/** As ar1_ahead_terms, on a grid that also reaches a jump. */
vector student_ahead_terms_rng(vector log_lik, int last, array[] int defaults, array[] int obligors,
                               matrix peaks, vector extra, vector y, vector x, real nu, real phi,
                               real stationary_sd) {
  int K = 35;
  vector[rows(y)] shifts = to_vector(uniform_rng(rep_vector(-0.5, rows(y)), 0.5));
  real innovation = square(stationary_sd) * (1 - square(phi));
  real scale = student_scale(nu, sqrt(innovation));
  real log_height = student_t_lpdf(0 | nu, 0, scale);
  vector[rows(y)] level = y - x;
  vector[rows(y)] ahead = log_lik;
  vector[K] nodes = rep_vector(y[last], K);
  vector[K] mass = rep_vector(1.0 / K, K);
  for (t in last + 1 : rows(y)) {
    vector[K] moved = level[t] + phi * (nodes - level[t - 1]);
    real centre = dot_product(mass, moved);
    real predicted = dot_product(mass, square(moved - centre)) + innovation;
    matrix[1, 2] seen = state_after_count(defaults[t : t], obligors[t : t], [[centre, predicted]],
                                          peaks[t : t], extra, 2);
    matrix[K, 2] grid = spread_grid(seen, shifts[t]);
    nodes = grid[ : , 1];
    matrix[K, K] distance = differences(nodes, moved);
    vector[K] log_joint = log(exp(-0.5 * (nu + 1) * log(1 + square(distance) / (nu * square(scale)))) * mass + 1e-300)
                          + log_height + grid[ : , 2]
                          + count_log_prob(rep_array(defaults[t], K), rep_array(obligors[t], K), nodes, extra);
    real log_total = log_sum_exp(log_joint);
    ahead[t] = log_total;
    mass = exp(log_joint - log_total);
  }
  return ahead;
}

/** As ar1_states_rng. */
matrix student_states_rng(int count, int horizon, vector y, vector x, real nu, real phi, real stationary_sd) {
  int last = rows(y) - horizon;
  real scale = student_scale(nu, stationary_sd * sqrt(1 - square(phi)));
  matrix[count, horizon] states;
  vector[count] path = rep_vector(x[last], count);
  for (h in 1 : horizon) {
    path = to_vector(student_t_rng(nu, phi * path, scale));
    states[ : , h] = y[last + h] - x[last + h] + path;
  }
  return states;
}

/** As ar1_futures_rng. */
matrix student_futures_rng(int futures, int horizon, array[] int obligors, vector y, vector x, real nu,
                           real phi, real stationary_sd, vector extra) {
  matrix[futures, horizon] states = student_states_rng(futures, horizon, y, x, nu, phi, stationary_sd);
  return counts_at_rng(futures, obligors, states, extra);
}
