// Integrates a period's latent state out of the model's own likelihood, so that an edit to the
// likelihood reaches every score. The model defines
//   vector count_log_prob(array[] int defaults, array[] int obligors, vector state, vector extra)
// where `extra` holds any more parameters of the likelihood.
//
// `moments` holds the Gaussian mean and variance of each state before its count is seen, and
// `peaks` where the count alone puts it (see pseudo_observations.stan).
#include functions/even_grid.stan

/** count_log_prob at several states per period: one row a period. */
matrix count_log_prob_at(array[] int defaults, array[] int obligors, matrix states, vector extra) {
  int N = rows(states);
  int K = cols(states);
  matrix[N, K] terms;
  if (N < K) {
    for (t in 1 : N) {
      terms[t] = count_log_prob(rep_array(defaults[t], K), rep_array(obligors[t], K), states[t]', extra)';
    }
  } else {
    for (k in 1 : K) {
      terms[ : , k] = count_log_prob(defaults, obligors, states[ : , k], extra);
    }
  }
  return terms;
}

/** Mode and variance of each state once its count is seen, by Newton steps from the peak. */
matrix state_after_count(array[] int defaults, array[] int obligors, matrix moments, matrix peaks,
                         vector extra, int steps) {
  int N = rows(moments);
  real delta = 1e-3;
  vector[N] centre = moments[ : , 1];
  vector[N] prior_precision = inv(moments[ : , 2]);
  vector[N] precision = prior_precision + peaks[ : , 2];
  vector[N] mode = centre + peaks[ : , 2] .* (peaks[ : , 1] - centre) ./ precision;
  for (i in 1 : steps) {
    matrix[N, 3] states = append_col(append_col(mode - delta, mode), mode + delta);
    matrix[N, 3] near = count_log_prob_at(defaults, obligors, states, extra);
    // abs keeps the step uphill where a likelihood is not log-concave.
    precision = prior_precision + abs(near * [1, -2, 1]') / square(delta);
    mode += (near * [-0.5, 0, 0.5]' / delta - prior_precision .* (mode - centre)) ./ precision;
  }
  return append_col(mode, inv(precision));
}

/** K Gauss-Hermite nodes for a standard normal (row 1) and their log weights (row 2). */
matrix gauss_hermite(int K) {
  matrix[K, K] jacobi = rep_matrix(0, K, K);
  for (k in 1 : K - 1) {
    jacobi[k, k + 1] = sqrt(k);
    jacobi[k + 1, k] = sqrt(k);
  }
  return append_row(eigenvalues_sym(jacobi)', log(square(eigenvectors_sym(jacobi)[1])));
}

/**
 * As state_integrated_out, by Gauss-Hermite quadrature centred and scaled on the integrand. Fixed
 * nodes miss a large count's narrow peak.
 */
vector by_gauss_hermite(array[] int defaults, array[] int obligors, matrix moments, matrix peaks,
                        vector extra, matrix rule) {
  int N = rows(moments);
  int K = cols(rule);
  int steps = 2 + (K > 7);
  matrix[N, 2] laplace = state_after_count(defaults, obligors, moments, peaks, extra, steps);
  vector[N] shrink = sqrt(laplace[ : , 2] ./ moments[ : , 2]);
  vector[N] shift = (laplace[ : , 1] - moments[ : , 1]) ./ sqrt(moments[ : , 2]);
  matrix[2, K] affine = append_row(ones_row_vector(K), rule[1]);
  matrix[N, K] nodes = append_col(laplace[ : , 1], sqrt(laplace[ : , 2])) * affine;
  matrix[N, K] log_term = count_log_prob_at(defaults, obligors, nodes, extra)
                          - 0.5 * square(append_col(shift, shrink) * affine)
                          + rep_matrix(rule[2] + 0.5 * square(rule[1]), N);
  return row_log_sum_exp(log_term) + log(shrink);
}

/**
 * Log probability of each count with its state integrated out.
 *
 * @param rule From gauss_hermite
 */
vector state_integrated_out(array[] int defaults, array[] int obligors, matrix moments, matrix peaks,
                            vector extra, matrix rule) {
  int N = rows(moments);
  int most = max(defaults);
  int calm = 0;
  for (t in 1 : N) {
    calm += defaults[t] == 0;
  }
  int everywhere = count_law_has_edges(1) || max(to_vector(defaults) - fmax(to_vector(obligors), 1)) == 0;
  vector[N] log_integral;
  if (everywhere) {
    log_integral = state_summed_out(defaults, obligors, moments, peaks, extra, most);
  } else {
    log_integral = by_gauss_hermite(defaults, obligors, moments, peaks, extra, rule);
    if (calm > 0) {
      // Sorting finds the calm periods: filling an array in a loop costs stanli memory by their square.
      array[calm] int at = sort_indices_asc(defaults)[1 : calm];
      log_integral[at] = state_summed_out(rep_array(0, calm), obligors[at], moments[at], peaks[at], extra, 0);
    }
  }
  return log_integral;
}

/** The last period that has a weight, or 1: the held-out tail starts after it. */
int last_weighted(vector weight) {
  int last = 1;
  for (t in 1 : rows(weight)) {
    if (weight[t] > 0) {
      last = t;
    }
  }
  return last;
}
