// The sum of two independent Gaussian AR(1) paths, a slow and a fast one. Needs path.stan.
// `phi` holds their correlations over a period, and `sd` their stationary sds.
#include functions/joint_rescale.stan
#include functions/spread_grid.stan

/** The slow path, made from z as easy_to_sample_lp makes a path, before the fast one is known. */
vector easy_slow_path_lp(vector z, real level, vector phi, vector sd, matrix pseudo) {
  matrix[rows(pseudo), 1] rest = rep_matrix(level, rows(pseudo), 1);
  vector[1] loading = sd[1 : 1];
  target += rows(z) * log(sd[1]);
  return sd[1] * easy_factor_lp(z, loading, phi[1], phi[2], sd[2], rest, pseudo);
}

/** As easy_slow_path_lp, unless z is `given` as the path itself. */
vector slow_path_lp(vector z, real level, vector phi, vector sd, matrix pseudo, int given) {
  if (given) {
    return filled_up(z, rows(pseudo));
  }
  return easy_slow_path_lp(z, level, phi, sd, pseudo);
}

/**
 * As ar1_ahead_terms. A count tells only of the paths' sum, so the grid is of that. Given each of
 * its nodes, the slow path is taken as the Gaussian that has its mean and its variance.
 */
vector two_scale_ahead_terms_rng(vector log_lik, int last, array[] int defaults, array[] int obligors,
                                 matrix peaks, vector extra, vector level, vector start, vector phi,
                                 vector sd) {
  int K = 35;
  vector[rows(level)] shifts = to_vector(uniform_rng(rep_vector(-0.5, rows(level)), 0.5));
  vector[2] innovation = square(sd) .* (1 - square(phi));
  real excess = phi[1] - phi[2];
  vector[rows(level)] ahead = log_lik;
  vector[K] nodes = rep_vector(level[last] + sum(start), K);
  vector[K] mass = rep_vector(1.0 / K, K);
  vector[K] slow_mean = rep_vector(start[1], K);
  vector[K] slow_variance = zeros_vector(K);
  for (t in last + 1 : rows(level)) {
    // From each old node: the new state's mean and variance, and the slow path's regression on it.
    vector[K] moved = level[t] + phi[2] * (nodes - level[t - 1]) + excess * slow_mean;
    vector[K] variance = square(excess) * slow_variance + sum(innovation);
    vector[K] gain = (phi[1] * excess * slow_variance + innovation[1]) ./ variance;
    vector[K] left = square(phi[1]) * slow_variance + innovation[1] - square(gain) .* variance;

    real centre = dot_product(mass, moved);
    real predicted = dot_product(mass, square(moved - centre) + variance);
    matrix[1, 2] seen = state_after_count(defaults[t : t], obligors[t : t], [[centre, predicted]],
                                          peaks[t : t], extra, 2);
    matrix[K, 2] grid = spread_grid(seen, shifts[t]);
    nodes = grid[ : , 1];
    matrix[K, K] distance = differences(nodes, moved);
    matrix[K, K] flow = diag_post_multiply(exp(diag_post_multiply(square(distance), -0.5 * inv(variance))),
                                           mass ./ sqrt(2 * pi() * variance));
    vector[K] arriving = flow * ones_vector(K) + 1e-300;
    matrix[K, K] slow_given = diag_post_multiply(distance, gain) + rep_matrix(phi[1] * slow_mean', K);
    slow_mean = ((flow .* slow_given) * ones_vector(K)) ./ arriving;
    slow_variance = abs(((flow .* square(slow_given)) * ones_vector(K) + flow * left) ./ arriving - square(slow_mean));

    vector[K] log_joint = log(arriving) + grid[ : , 2]
                          + count_log_prob(rep_array(defaults[t], K), rep_array(obligors[t], K), nodes, extra);
    real log_total = log_sum_exp(log_joint);
    ahead[t] = log_total;
    mass = exp(log_joint - log_total);
  }
  return ahead;
}

/** As ar1_states_rng, from the two states `start`. */
matrix two_scale_states_rng(int count, int horizon, vector level, vector start, vector phi, vector sd) {
  vector[2] step_sd = sd .* sqrt(1 - square(phi));
  matrix[count, horizon] states;
  vector[count] slow = rep_vector(start[1], count);
  vector[count] fast = rep_vector(start[2], count);
  for (h in 1 : horizon) {
    slow = to_vector(normal_rng(phi[1] * slow, step_sd[1]));
    fast = to_vector(normal_rng(phi[2] * fast, step_sd[2]));
    states[ : , h] = level[rows(level) - horizon + h] + slow + fast;
  }
  return states;
}

/** As ar1_futures_rng. */
matrix two_scale_futures_rng(int futures, int horizon, array[] int obligors, vector level, vector start,
                             vector phi, vector sd, vector extra) {
  matrix[futures, horizon] states = two_scale_states_rng(futures, horizon, level, start, phi, sd);
  return counts_at_rng(futures, obligors, states, extra);
}
