// The shortcuts, futures and long run of a state level + F loadings' + u (see joint_outputs.stan).
// phi and own_phi are a period's.

/** A matrix of standard normal draws. */
matrix normal_matrix_rng(int height, int width) {
  return to_matrix(to_vector(normal_rng(zeros_vector(height * width), 1)), height, width);
}

/** count_log_prob of one period's counts at several states, a column each. */
matrix period_log_prob_at(array[] int k, array[] int n, matrix states, vector extra) {
  int K = cols(states);
  return to_matrix(count_log_prob(stacked(rep_array(k, K)), stacked(rep_array(n, K)),
                                  to_vector(states'), extra), K, size(k))';
}

/**
 * One period whose state is centre + root * a + own * e, with a and e standard normal. Returns the
 * log probability of its counts, followed by a draw of a and e given them.
 *
 * No quadrature spans so many dimensions, so this is importance sampling around the mode. The
 * probability is unbiased, and the draw is exact once it is weighted by that probability.
 */
vector period_integrated_out_rng(array[] int k, array[] int n, matrix peaks, vector extra,
                                 vector centre, matrix root, real own) {
  int S = rows(root);
  int R = cols(root);
  int pairs = 4;
  real delta = 1e-3;
  // The counts as Gaussian: a precision, and that times how far they put the state from `centre`.
  vector[S] info = peaks[ : , 2];
  vector[S] pull = info .* (peaks[ : , 1] - centre);
  vector[S] damping;
  matrix[R, R] covariance;
  vector[R] a_mode;
  for (step in 0 : 2) {
    damping = inv(1 + square(own) * info);
    covariance = inverse_spd(add_diag(crossprod(diag_pre_multiply(sqrt(info .* damping), root)), 1));
    a_mode = covariance * (root' * (pull .* damping));
    if (step < 2) {
      vector[S] move = damping .* (root * a_mode + square(own) * pull);
      matrix[S, 3] near = period_log_prob_at(k, n, rep_matrix(centre + move, 3)
                                             + rep_matrix([-delta, 0, delta], S), extra);
      info = abs(near * [1, -2, 1]') / square(delta);
      pull = near * [-0.5, 0, 0.5]' / delta + info .* move;
    }
  }
  // Mirrored pairs cancel the weights' skew.
  matrix[R + S, pairs] half = normal_matrix_rng(R + S, pairs);
  matrix[R + S, 2 * pairs] z = append_col(half, -half);
  matrix[R, R] scale = cholesky_decompose(covariance);
  matrix[R, 2 * pairs] a = rep_matrix(a_mode, 2 * pairs) + scale * z[1 : R];
  matrix[S, 2 * pairs] e = diag_pre_multiply(own * damping, rep_matrix(pull, 2 * pairs)
                                             - diag_pre_multiply(info, root * a))
                           + diag_pre_multiply(sqrt(damping), z[R + 1 : R + S]);
  matrix[R + S, 2 * pairs] shocks = append_row(a, e);
  matrix[S, 2 * pairs] terms = period_log_prob_at(k, n, rep_matrix(centre, 2 * pairs) + root * a + own * e, extra);
  vector[2 * pairs] log_weight = (ones_row_vector(S) * terms
                                  + 0.5 * ones_row_vector(R + S) * (square(z) - square(shocks)))';
  // One of them by its weight, as a vector of 0s and a 1.
  vector[2 * pairs] past = ceil(fmax(cumulative_sum(softmax(log_weight)) - uniform_rng(0, 1), 0));
  vector[2 * pairs] chosen = past - append_row(0, head(past, 2 * pairs - 1));
  real log_volume = sum(log(diagonal(scale))) + 0.5 * sum(log(damping));
  return append_row(log_sum_exp(log_weight) - log(2 * pairs) + log_volume, shocks * chosen);
}

/**
 * Each period's log probability, with its state integrated out given all the other states. Beside it
 * stands that period's draw of the first factor.
 */
matrix joint_left_out_rng(array[,] int defaults, array[,] int obligors, matrix peaks, vector extra,
                          matrix level, matrix F, matrix loadings, vector phi, matrix u,
                          real own_phi, real own_sd) {
  int T = rows(u);
  int S = cols(u);
  matrix[T, cols(F)] expected;
  matrix[T, cols(F)] variance;
  for (r in 1 : cols(F)) {
    matrix[T, 2] moments = ar1_given_others(F[ : , r], 0, phi[r], 1);
    expected[ : , r] = moments[ : , 1];
    variance[ : , r] = moments[ : , 2];
  }
  vector[T] own_share = inv(ar1_diagonal(T, own_phi));
  matrix[T, S] neighbours = append_row(zeros_row_vector(S), u[1 : T - 1]) + append_row(u[2 : T], zeros_row_vector(S));
  matrix[T, S] centre = level + expected * loadings' + diag_pre_multiply(own_phi * own_share, neighbours);
  vector[T] own = own_sd * sqrt((1 - square(own_phi)) * own_share);
  matrix[T, 2] found;
  for (t in 1 : T) {
    found[t] = period_integrated_out_rng(defaults[t], obligors[t], peaks[strided(t, T, S)], extra, centre[t]',
                                         diag_post_multiply(loadings, sqrt(variance[t])), own[t])[1 : 2]';
  }
  return append_col(found[ : , 1], expected[ : , 1] + sqrt(variance[ : , 1]) .* found[ : , 2]);
}

/**
 * For each period after `last`, given all earlier counts: each segment's own log probability, and in
 * column S + 1 that of all its counts together. The state is carried on by one draw a period, so these
 * hold once a draw is weighted by that column's earlier terms. The last column is the first factor's draw.
 */
matrix joint_ahead_rng(int last, array[,] int defaults, array[,] int obligors, matrix peaks,
                       vector extra, matrix level, matrix F, matrix loadings, vector phi,
                       matrix u, real own_phi, real own_sd, matrix rule) {
  int T = rows(u);
  int S = cols(u);
  int R = cols(F);
  vector[R] step_sd = sqrt(1 - square(phi));
  matrix[S, R] root = diag_post_multiply(loadings, step_sd);
  real own = own_sd * sqrt(1 - square(own_phi));
  vector[R] factors = F[last]';
  vector[S] paths = u[last]';
  matrix[T, S] centre = level;
  matrix[T, S + 2] terms = rep_matrix(0, T, S + 2);
  if (last < T) {
    for (t in last + 1 : T) {
      vector[S] expected = level[t]' + loadings * (phi .* factors) + own_phi * paths;
      vector[1 + R + S] found = period_integrated_out_rng(defaults[t], obligors[t], peaks[strided(t, T, S)],
                                                          extra, expected, root, own);
      terms[t, S + 1] = found[1];
      centre[t] = expected';
      factors = phi .* factors + step_sd .* segment(found, 2, R);
      terms[t, S + 2] = factors[1];
      paths = own_phi * paths + own * tail(found, S);
    }
    for (s in 1 : S) {
      matrix[T - last, 2] moments = append_col(centre[last + 1 : T, s],
                                               rep_vector(dot_self(root[s]) + square(own), T - last));
      terms[last + 1 : T, s] = state_integrated_out(defaults[last + 1 : T, s], obligors[last + 1 : T, s], moments,
                                                    peaks[(s - 1) * T + last + 1 : s * T], extra, rule);
    }
  }
  return terms;
}

/** Those two without the factor. Released models' copies may call them. */
vector joint_loo_terms_rng(array[,] int defaults, array[,] int obligors, matrix peaks, vector extra,
                           matrix level, matrix F, matrix loadings, vector phi, matrix u,
                           real own_phi, real own_sd) {
  return joint_left_out_rng(defaults, obligors, peaks, extra, level, F, loadings, phi, u, own_phi, own_sd)[ : , 1];
}

matrix joint_ahead_terms_rng(int last, array[,] int defaults, array[,] int obligors, matrix peaks,
                             vector extra, matrix level, matrix F, matrix loadings, vector phi,
                             matrix u, real own_phi, real own_sd, matrix rule) {
  return joint_ahead_rng(last, defaults, obligors, peaks, extra, level, F, loadings, phi, u, own_phi, own_sd,
                         rule)[ : , 1 : cols(u) + 1];
}

/** Turns an AR(1) path's start and its standard shocks into its next `horizon` values, at sd 1. */
matrix ar1_continuation(int horizon, real phi) {
  vector[horizon + 1] fading = exp(log(fmax(phi, 1e-300)) * lags(horizon + 1));
  matrix[horizon, horizon + 1] effect = rep_matrix(0, horizon, horizon + 1);
  effect[ : , 1] = tail(fading, horizon);
  for (h in 1 : horizon) {
    effect[h : horizon, h + 1] = sqrt(1 - square(phi)) * head(fading, horizon - h + 1);
  }
  return effect;
}

/** Continuations of one draw: every segment's state in the last `horizon` periods. */
array[] matrix joint_states_rng(int count, int horizon, matrix level, matrix F, matrix loadings, vector phi,
                                matrix u, real own_phi, real own_sd) {
  int T = rows(u);
  int S = cols(u);
  int last = T - horizon;
  matrix[horizon * count, cols(F)] factors;
  for (r in 1 : cols(F)) {
    factors[ : , r] = to_vector(ar1_continuation(horizon, phi[r])
                                * append_row(rep_row_vector(F[last, r], count), normal_matrix_rng(horizon, count)));
  }
  matrix[horizon, horizon + 1] onwards = ar1_continuation(horizon, own_phi);
  array[count] matrix[horizon, S] states;
  for (i in 1 : count) {
    states[i] = level[last + 1 : T] + factors[(i - 1) * horizon + 1 : i * horizon] * loadings'
                + onwards * append_row(u[last], own_sd * normal_matrix_rng(horizon, S));
  }
  return states;
}

/** Counts at a table of states. `at_risk` is stacked segment by segment. */
matrix joint_counts_rng(array[] int at_risk, matrix state, vector extra) {
  return to_matrix(to_vector(count_rng(at_risk, to_vector(state), extra)), rows(state), cols(state));
}

/** Those two in one. Released models' copies may call it. */
array[] matrix joint_futures_rng(int futures, int horizon, array[,] int obligors, vector extra,
                                 matrix level, matrix F, matrix loadings, vector phi, matrix u,
                                 real own_phi, real own_sd) {
  array[futures] matrix[horizon, cols(u)] found = joint_states_rng(futures, horizon, level, F, loadings, phi,
                                                                   u, own_phi, own_sd);
  array[horizon * cols(u)] int at_risk = stacked(obligors[rows(u) - horizon + 1 : rows(u)]);
  for (i in 1 : futures) {
    found[i] = joint_counts_rng(at_risk, found[i], extra);
  }
  return found;
}

/** Each segment's long-run autocovariance at lags 0 to L - 1. See long_run_autocovariance. */
matrix joint_autocovariance(int L, matrix level, vector weight, matrix loadings, vector phi,
                            real own_phi, real own_sd) {
  matrix[L, cols(level)] covariance = exp(lags(L) * log(fmax(phi, 1e-300))') * square(loadings');
  for (s in 1 : cols(level)) {
    covariance[ : , s] += head(long_run_autocovariance(level[ : , s], weight, own_phi, own_sd), L);
  }
  return covariance;
}
