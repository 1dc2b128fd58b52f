// Predictions of counts under an AR(1) path: left out, and held out. Needs integrate.stan.

/** Log probability of each count given the other periods' states. */
vector ar1_left_out(array[] int defaults, array[] int obligors, matrix peaks, real extra, vector y,
                    real level, real phi, real stationary_sd, matrix rule) {
  matrix[rows(y), 2] given_others = ar1_given_others(y, level, phi, stationary_sd);
  return integrate_state(defaults, obligors, given_others, peaks, extra, rule);
}

/**
 * `log_lik` with each period after `last` replaced by the log probability of its count given the
 * state y[last] and the counts between: a grid filter whose 25 nodes follow the state.
 *
 * The likelihood sees the state plus independent noise of variance `noise` (Vasicek's factor),
 * which `rule` integrates out. Pass a rule of one node where there is no noise.
 */
vector ar1_filter(vector log_lik, int last, array[] int defaults, array[] int obligors, matrix peaks,
                  real extra, vector y, real level, real phi, real stationary_sd, real noise,
                  matrix rule) {
  int K = 25;
  vector[K] grid = linspaced_vector(K, -6, 6);
  real gap = 12.0 / (K - 1);
  real innovation = square(stationary_sd) * (1 - square(phi));
  vector[rows(y)] ahead = log_lik;
  vector[K] nodes = rep_vector(y[last], K);
  vector[K] mass = rep_vector(1.0 / K, K);
  real spacing = 0;
  for (t in last + 1 : rows(y)) {
    vector[K] moved = level + phi * (nodes - level);
    real centre = dot_product(mass, moved);
    real spread = dot_product(mass, square(moved - centre));
    real predicted = spread + innovation;

    matrix[1, 2] seen = state_given_count(defaults[t : t], obligors[t : t], [[centre, predicted + noise]],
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
      log_joint += integrate_state(rep_array(defaults[t], K), rep_array(obligors[t], K),
                                   append_col(nodes, rep_vector(noise, K)), rep_matrix(peaks[t], K),
                                   extra, rule);
    } else {
      log_joint += count_log_lik(rep_array(defaults[t], K), rep_array(obligors[t], K), nodes, extra);
    }
    real log_total = log_sum_exp(log_joint);
    ahead[t] = log_total;
    mass = exp(log_joint - log_total);
  }
  return ahead;
}

/** ar1_filter for a likelihood that sees the state itself. */
vector ar1_ahead(vector log_lik, int last, array[] int defaults, array[] int obligors, matrix peaks,
                 real extra, vector y, real level, real phi, real stationary_sd) {
  return ar1_filter(log_lik, last, defaults, obligors, peaks, extra, y, level, phi, stationary_sd, 0,
                    rep_matrix(0, 2, 1));
}
