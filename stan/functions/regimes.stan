// A Gaussian AR(1) path whose law changes once. Needs path.stan.
//
// `regimes` has a row for the earlier law and one for the later: the level, the correlation over a
// period, and the sd. The state's distance from its level, in sds, carries over from one to the
// other, so each regime is stationary from its first period. A date is the later regime's first period.

/**
 * The first and the last date that a break may have. Each regime has 15% of the fitted span, and
 * at least five periods if there are ten.
 */
array[] int possible_dates(vector weight, int sampled) {
  int start = 1;
  int end = sampled;
  if (max(weight) > 0) {
    start = rows(weight) + 1 - last_weighted(reverse(weight));
    end = last_weighted(weight);
  }
  int span = end - start + 1;
  int margin = max(min(max((15 * span + 99) %/% 100, 5), span %/% 2), 1);
  return {start + margin, max(end + 1 - margin, start + margin)};
}

/** At each position, tridiagonal_normal's draw moves with its own z by one over the root of this. */
vector pivots(vector diagonal, vector off_diagonal) {
  int T = rows(diagonal);
  int m = T %/% 2;
  if (T == 1) {
    return diagonal;
  }
  if (T == 2 * m) {
    vector[T + 1] padded_diagonal = append_row(diagonal, 1);
    vector[T] padded_links = append_row(off_diagonal, 0);
    vector[T + 1] padded = pivots(padded_diagonal, padded_links);
    return head(padded, T);
  }
  array[m] int even = strided(2, 2, m);
  vector[m + 1] precision = diagonal[strided(1, 2, m + 1)];
  vector[m] link_before = off_diagonal[strided(1, 2, m)];
  vector[m] link_after = off_diagonal[even];
  vector[m] after = link_after ./ tail(precision, m);
  vector[m] half_diagonal = diagonal[even] - square(link_before) ./ head(precision, m) - after .* link_after;
  vector[m - 1] half_links = -head(after, m - 1) .* tail(link_before, m - 1);
  vector[m] half = pivots(half_diagonal, half_links);
  return head(to_vector(append_col(precision, append_row(half, 0))'), T);
}

/**
 * The path that z gives if one regime holds throughout. Its columns are the state, its distance from
 * the level in sds, and that distance's log slope in the period's own z.
 *
 * The path with a break takes each period from its regime's. Both maps are triangular in one order, so
 * that is a change of variables too, with those slopes as its Jacobian. Were the path itself sampled,
 * small steps would tie it to one date, and the sampler could not pass to another.
 */
matrix regime_path(vector z, row_vector regime, matrix pseudo) {
  int T = rows(z);
  real tau = inv(1 - square(regime[2]));
  vector[T] diagonal = square(regime[3]) * pseudo[ : , 2] + tau * ar1_diagonal(T, regime[2]);
  vector[T - 1] links = rep_vector(-regime[2] * tau, T - 1);
  vector[T] pull = regime[3] * pseudo[ : , 2] .* (pseudo[ : , 1] - regime[1]);
  vector[T + 1] u = tridiagonal_normal(z, diagonal, links, pull);
  vector[T] precision = pivots(diagonal, links);
  return append_col(append_col(regime[1] + regime[3] * head(u, T), head(u, T)), -0.5 * log(precision));
}

/** The log density of each step to `to` from `before`, both in sds from their levels. */
vector regime_steps(vector to, vector before, real phi) {
  return -0.5 * square(to - phi * before) / (1 - square(phi)) - 0.5 * log(2 * pi() * (1 - square(phi)));
}

/**
 * The log density of z, of the counts and of each of the `dates`, which are equally likely. `earlier` and
 * `later` are from regime_path, and `terms` has a column for each, with the counts' weighted log probabilities.
 */
vector by_date(matrix earlier, matrix later, matrix terms, matrix regimes, array[] int dates) {
  int T = rows(earlier);
  vector[T - 1] own_later = later[2 : T, 3] + terms[2 : T, 2];
  vector[T - 1] before = regime_steps(earlier[2 : T, 2], earlier[1 : T - 1, 2], regimes[1, 2])
                         + earlier[2 : T, 3] + terms[2 : T, 1];
  vector[T - 1] across = regime_steps(later[2 : T, 2], earlier[1 : T - 1, 2], regimes[2, 2]) + own_later;
  vector[T - 1] after = regime_steps(later[2 : T, 2], later[1 : T - 1, 2], regimes[2, 2]) + own_later;
  vector[T - 1] total = cumulative_sum(before - after) - before + across + sum(after);
  return total[dates[1] - 1 : dates[2] - 1] + std_normal_lpdf(earlier[1, 2]) + earlier[1, 3] + terms[1, 1]
         - log(dates[2] - dates[1] + 1);
}

/** Row t holds the mean and the variance of state t given all the others. Row t of `law` is its regime. */
matrix regime_states_given_others(vector y, matrix law) {
  int T = rows(y);
  vector[T] u = (y - law[ : , 1]) ./ law[ : , 3];
  vector[T - 1] link = law[2 : T, 2] ./ (1 - square(law[2 : T, 2]));
  vector[T] precision = 1 + append_row(0, link .* law[2 : T, 2]) + append_row(link .* law[2 : T, 2], 0);
  vector[T] pull = append_row(0, link .* u[1 : T - 1]) + append_row(link .* u[2 : T], 0);
  return append_col(law[ : , 1] + law[ : , 3] .* pull ./ precision, square(law[ : , 3]) ./ precision);
}
