// Where the filter's nodes must lie. The counts see the state level + x + u, where x is a Markov
// path and u, if there is one, a second part. Here both are on the state's scale.
//
// `parts` has a row for each: its correlation over a period, and its sd. These need only be rough.
// If they are off, the lattice has to be refined further.

/** The variance of a state of an AR(1) path, given both its neighbours. */
real between_neighbours(row_vector part) {
  return square(part[2]) * (1 - square(part[1])) / (1 + square(part[1]));
}

/**
 * Row t holds the least and the greatest x[t] that count t leaves likely; the same without that
 * count, between its neighbours; and the count's information on the state.
 */
matrix lattice_windows(array[] int defaults, array[] int obligors, vector weight, matrix peaks, vector extra,
                       vector level, matrix parts, real reach) {
  int T = rows(level);
  real sd = parts[1, 2];
  real variance = dot_self(parts[ : , 2]);
  vector[T] k = to_vector(defaults);
  vector[T] survivors = to_vector(obligors) - k;
  matrix[T, 2] unseen = append_col(level, rep_vector(variance, T));
  matrix[T, 2] seen = state_after_count(defaults, obligors, unseen, peaks, extra, 2);
  vector[T] info = weight .* (inv(seen[ : , 2]) - inv(variance));
  vector[T] blur = 1 + info * square(parts[2, 2]);
  vector[T] of_x = info ./ blur;
  vector[T] centre = weight .* (seen[ : , 1] - level) ./ (seen[ : , 2] .* blur .* (of_x + inv_square(sd)));
  // A count of few defaults says little against a still lower risk.
  vector[T] low = centre - reach * inv_sqrt(inv_square(sd) + of_x .* k ./ (k + 8));
  vector[T] high = centre + reach * inv_sqrt(inv_square(sd) + of_x .* survivors ./ (survivors + 8));
  matrix[T, 2] below = ar1_given_others(low, 0, parts[1, 1], sd);
  matrix[T, 2] above = ar1_given_others(high, 0, parts[1, 1], sd);
  vector[T] roaming = reach * sqrt(below[ : , 2]);
  return append_col(append_col(append_col(low, high), append_col(below[ : , 1] - roaming, above[ : , 1] + roaming)),
                    info);
}

/** The ends of one lattice for all those windows. */
vector shared_span(matrix windows, int smoothed) {
  return [fmin(min(windows[ : , 1]), min(windows[ : , 1 + 2 * smoothed])),
          fmax(max(windows[ : , 2]), max(windows[ : , 2 + 2 * smoothed]))]';
}

/**
 * The width that a shared lattice must resolve, for a part that a count sees with this information.
 * It need not resolve a step that is tiny beside the state's own spread; see step_masses.
 */
real width_to_resolve(row_vector part, real info) {
  real step = between_neighbours(part);
  real spread = fmin(0.5 * sqrt(step / (info + 1e-300)), 0.1 * square(part[2]));
  return inv_sqrt(info + inv(fmax(step, spread)));
}

/**
 * What a lattice has to meet: the most widths in any period's own window; the ends of a shared one,
 * on the state's scale, and its width; how far the level moves; and u's half-span and width.
 */
vector lattice_needs(matrix windows, vector level, matrix parts, real reach, int smoothed) {
  real step = between_neighbours(parts[1]);
  real own = max((windows[ : , 2] - windows[ : , 1]) .* sqrt(windows[ : , 5] + inv(step)));
  real between = max(windows[ : , 4] - windows[ : , 3]) / sqrt(step);
  vector[2] span = level[1] + shared_span(windows, smoothed);
  real info = max(windows[ : , 5]);
  real width = width_to_resolve(parts[1], info / (1 + info * square(parts[2, 2])));
  return [fmax(own, smoothed * between), span[1], span[2], width, max(level) - min(level), reach * parts[2, 2],
          width_to_resolve(parts[2], info)]';
}
