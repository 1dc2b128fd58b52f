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
  int edges = count_law_has_edges(1);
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

    matrix[1, 2] unseen = [[centre, predicted + noise]];
    matrix[1, 2] seen = state_extent(defaults[t : t], obligors[t : t], unseen, peaks[t : t], extra, 2);
    real gain = predicted / (predicted + noise);
    real width = sqrt(gain * noise + square(gain) * seen[1, 2]);
    int split = 1 + edges * (1 + 2 * (defaults[t] >= 30) + 6 * (defaults[t] >= 300) + 30 * (defaults[t] >= 3000));
    int J = K * split;
    vector[J] fine = centre + gain * (seen[1, 1] - centre)
                     + width * gap * (linspaced_vector(J, 0.5, J - 0.5) / split - 0.5 * K);

    // A step narrower than the old grid would leave ripples: widen it, and draw the old nodes
    // in so that the variance stays the same.
    real kernel = fmax(innovation, fmin(square(0.7 * phi * spacing), innovation + 0.5 * spread));
    moved = centre + (moved - centre) * sqrt(1 - (kernel - innovation) / (spread + 1e-300));
    matrix[J, K] distance = append_col(fine, -ones_vector(J)) * append_row(ones_row_vector(K), moved');
    spacing = width * gap;
    vector[J] log_joint = log(exp(square(distance) * (-0.5 / kernel)) * mass + 1e-300)
                          + log(spacing / split / sqrt(2 * pi() * kernel));
    if (cols(rule) > 1) {
      matrix[J, 2] blurred = append_col(fine, rep_vector(noise, J));
      matrix[J, 2] peak = rep_matrix(peaks[t], J);
      log_joint += by_gauss_hermite(rep_array(defaults[t], J), rep_array(obligors[t], J), blurred, peak, extra, rule);
    } else {
      log_joint += count_log_prob(rep_array(defaults[t], J), rep_array(obligors[t], J), fine, extra);
    }
    real log_total = log_sum_exp(log_joint);
    ahead[t] = log_total;
    // Each `split` fine nodes become one, at their mean.
    vector[J] share = exp(log_joint - log_total) + 1e-200;
    mass = (ones_row_vector(split) * to_matrix(share, split, K))';
    nodes = (ones_row_vector(split) * to_matrix(share .* fine, split, K))' ./ mass;
  }
  return ahead;
}
