// Seasons and known breaks. Needs path.stan or joint.stan.

/** K - 1 orthonormal columns of length K, each of which sums to 0. */
matrix contrasts(int K) {
  matrix[K, max(K - 1, 0)] basis = rep_matrix(0, K, max(K - 1, 0));
  for (j in 1 : K - 1) {
    basis[1 : j, j] = rep_vector(inv_sqrt(j * (j + 1.0)), j);
    basis[j + 1, j] = -j * inv_sqrt(j * (j + 1.0));
  }
  return basis;
}

/**
 * Roughly the precision with which a history shows one season's effect. It only helps the sampler.
 *
 * @param states, weight A row a period, and a column a segment
 */
real season_precision(matrix states, matrix weight, matrix in_season) {
  int T = rows(states);
  int K = cols(in_season);
  if (K == 0) {
    return 1;
  }
  matrix[T - 1, cols(states)] both = weight[1 : T - 1] .* weight[2 : T];
  vector[T - 1] seen = both * ones_vector(cols(states));
  vector[T - 1] change = (both .* (states[2 : T] - states[1 : T - 1])) * ones_vector(cols(states)) ./ (seen + 1e-9);
  seen /= cols(states);
  matrix[T - 1, K] later = in_season[2 : T];
  vector[K] usual = (later' * (seen .* change)) ./ (later' * seen + 1e-9);
  real squares = dot_product(seen, square(change - later * usual));
  return 2 * fmax(sum(seen) - K, 0) * sum(seen) / (K * (squares + 1e-4));
}

/** What the calendar adds to each period's state. It adds nothing to an average season of the last regime. */
vector by_calendar(matrix in_season, vector season, matrix before_break, vector shift) {
  return append_col(in_season, -before_break) * append_row(season, shift);
}

/** The log prior of the seasons' spread, if there are seasons, and of the shifts. */
real calendar_log_prior(vector season_sd, vector shift, vector prior_season_sd, vector prior_shift) {
  return normal_lpdf(season_sd | 0, prior_season_sd[1]) + rows(season_sd) * log2()
         + normal_lpdf(shift | prior_shift[1], prior_shift[2]);
}

/** `count_pd` at each of the states, averaged over the seasons. */
vector pd_over_seasons(int obligors, vector states, vector season, vector extra) {
  int N = rows(states);
  int K = rows(season) + (rows(season) == 0);
  vector[K] each = head(append_row(season, 0), K);
  vector[N * K] shifted = to_vector(rep_matrix(states, K) + rep_matrix(each', N));
  return to_matrix(count_pd(rep_array(obligors, N * K), shifted, extra), N, K) * rep_vector(1.0 / K, K);
}
