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

/** The log density of each step to `to` from `before`, both in sds from their levels, under the law of `to`. */
vector regime_steps(vector to, vector before, row_vector law) {
  real share = 1 - square(law[2]);
  return -0.5 * square(to - law[2] * before) / share - log(law[3]) - 0.5 * log(2 * pi() * share);
}

/** The log density of the path y and of each date from `first` to `last`, which are equally likely. */
vector path_and_dates(vector y, matrix regimes, int first, int last) {
  int T = rows(y);
  vector[T] earlier = (y - regimes[1, 1]) / regimes[1, 3];
  vector[T] later = (y - regimes[2, 1]) / regimes[2, 3];
  vector[T - 1] steps_before = regime_steps(earlier[2 : T], earlier[1 : T - 1], regimes[1]);
  vector[T - 1] steps_across = regime_steps(later[2 : T], earlier[1 : T - 1], regimes[2]);
  vector[T - 1] steps_after = regime_steps(later[2 : T], later[1 : T - 1], regimes[2]);
  vector[T - 1] by_date = cumulative_sum(steps_before - steps_after) - steps_before + steps_across + sum(steps_after);
  return by_date[first - 1 : last - 1] + normal_lpdf(y[1] | regimes[1, 1], regimes[1, 3]) - log(last - first + 1);
}

/** Row t holds the mean and the variance of state t given all the others, at a date drawn with these chances. */
matrix regime_states_given_others_rng(vector y, matrix regimes, vector chances) {
  int T = rows(y);
  vector[T] is_later = ceil(0.5 * (cumulative_sum(chances) - uniform_rng(0, 1)));
  matrix[T, 3] law = append_col(1 - is_later, is_later) * regimes;
  vector[T] u = (y - law[ : , 1]) ./ law[ : , 3];
  vector[T - 1] link = law[2 : T, 2] ./ (1 - square(law[2 : T, 2]));
  vector[T] precision = 1 + append_row(0, link .* law[2 : T, 2]) + append_row(link .* law[2 : T, 2], 0);
  vector[T] pull = append_row(0, link .* u[1 : T - 1]) + append_row(link .* u[2 : T], 0);
  return append_col(law[ : , 1] + law[ : , 3] .* pull ./ precision, square(law[ : , 3]) ./ precision);
}
