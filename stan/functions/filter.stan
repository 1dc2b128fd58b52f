// Predictions of counts under an AR(1) path: left out, and held out. Needs quadrature.stan.
// The state y is the zero-mean path x plus a level, which may differ from period to period.

/** Row t holds the mean and the variance of state t given all the others. */
matrix ar1_states_given_others(vector y, vector x, real phi, real stationary_sd) {
  matrix[rows(y), 2] of_x = ar1_given_others(x, 0, phi, stationary_sd);
  return append_col(y - x + of_x[ : , 1], of_x[ : , 2]);
}

/** Log probability of each count given the other periods' states. */
vector ar1_loo_terms(array[] int defaults, array[] int obligors, matrix peaks, vector extra, vector y,
                     vector x, real phi, real stationary_sd, matrix rule) {
  matrix[rows(y), 2] given_others = ar1_states_given_others(y, x, phi, stationary_sd);
  return state_integrated_out(defaults, obligors, given_others, peaks, extra, rule);
}

/**
 * `log_lik` with each period after `last` replaced by the log probability of its count given the
 * state y[last] and the counts between: a grid filter whose 25 nodes follow the state.
 *
 * The likelihood sees the state plus independent noise of variance `noise` (Vasicek's factor),
 * which `rule` integrates out. Pass a rule of one node where there is no noise.
 */
vector ar1_ahead_terms(vector log_lik, int last, array[] int defaults, array[] int obligors, matrix peaks,
                       vector extra, vector y, vector x, real phi, real stationary_sd, real noise,
                  matrix rule) {
  int K = 25;
  vector[K] grid = linspaced_vector(K, -6, 6);
  real gap = 12.0 / (K - 1);
  real innovation = square(stationary_sd) * (1 - square(phi));
  vector[rows(y)] level = y - x;
  vector[rows(y)] ahead = log_lik;
  vector[K] nodes = rep_vector(y[last], K);
  vector[K] mass = rep_vector(1.0 / K, K);
  real spacing = 0;
  for (t in last + 1 : rows(y)) {
    vector[K] moved = level[t] + phi * (nodes - level[t - 1]);
    real centre = dot_product(mass, moved);
    real spread = dot_product(mass, square(moved - centre));
    real predicted = spread + innovation;

    matrix[1, 2] seen = state_after_count(defaults[t : t], obligors[t : t], [[centre, predicted + noise]],
                                          peaks[t : t], extra, 2);
    real gain = predicted / (predicted + noise);
    real width = sqrt(gain * noise + square(gain) * seen[1, 2]);
    nodes = centre + gain * (seen[1, 1] - centre) + width * grid;

    // A step narrower than the old grid would leave ripples: widen it, and draw the old nodes
    // in so that the variance stays the same.
    real kernel = fmax(innovation, fmin(square(0.7 * phi * spacing), innovation + 0.5 * spread));
    moved = centre + (moved - centre) * sqrt(1 - (kernel - innovation) / (spread + 1e-300));
    matrix[K, K] distance = append_col(nodes, -ones_vector(K)) * append_row(ones_row_vector(K), moved');
    spacing = width * gap;
    vector[K] log_joint = log(exp(square(distance) * (-0.5 / kernel)) * mass + 1e-300)
                          + log(spacing / sqrt(2 * pi() * kernel));
    if (cols(rule) > 1) {
      log_joint += state_integrated_out(rep_array(defaults[t], K), rep_array(obligors[t], K),
                                        append_col(nodes, rep_vector(noise, K)), rep_matrix(peaks[t], K),
                                   extra, rule);
    } else {
      log_joint += count_log_prob(rep_array(defaults[t], K), rep_array(obligors[t], K), nodes, extra);
    }
    real log_total = log_sum_exp(log_joint);
    ahead[t] = log_total;
    mass = exp(log_joint - log_total);
  }
  return ahead;
}
