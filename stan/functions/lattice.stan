// The filter that integrates a Markov path x out, on evenly spaced nodes. The state that the counts
// see is level + x. It calls the model's own count law and step law; see markov.stan.

/**
 * Row t holds the least and the greatest x[t] that count t leaves likely, and the width that the
 * nodes must resolve; then the same without that count, between its neighbours.
 *
 * phi and sd say roughly how the path moves. If they are off, the lattice has to be refined further.
 */
matrix lattice_windows(array[] int defaults, array[] int obligors, vector weight, matrix peaks, vector extra,
                       vector level, real phi, real sd, real reach) {
  int T = rows(level);
  vector[T] k = to_vector(defaults);
  vector[T] survivors = to_vector(obligors) - k;
  matrix[T, 2] unseen = append_col(level, rep_vector(square(sd), T));
  matrix[T, 2] seen = state_after_count(defaults, obligors, unseen, peaks, extra, 2);
  vector[T] info = weight .* (inv(seen[ : , 2]) - inv_square(sd));
  vector[T] centre = weight .* (seen[ : , 1] - level) ./ (seen[ : , 2] .* (info + inv_square(sd)));
  // A count of few defaults says little against a still lower risk.
  vector[T] low = centre - reach * inv_sqrt(inv_square(sd) + info .* k ./ (k + 8));
  vector[T] high = centre + reach * inv_sqrt(inv_square(sd) + info .* survivors ./ (survivors + 8));
  matrix[T, 2] below = ar1_given_others(low, 0, phi, sd);
  matrix[T, 2] above = ar1_given_others(high, 0, phi, sd);
  vector[T] width = sqrt(below[ : , 2]);
  matrix[T, 3] own = append_col(append_col(low, high), inv_sqrt(info + inv_square(width)));
  return append_col(own, append_col(append_col(below[ : , 1] - reach * width, above[ : , 1] + reach * width), width));
}

/** The ends of one lattice for all those windows. */
vector shared_span(matrix windows, int left_out) {
  return [fmin(min(windows[ : , 1]), min(windows[ : , 1 + 3 * left_out])),
          fmax(max(windows[ : , 2]), max(windows[ : , 2 + 3 * left_out]))]';
}

/**
 * What a lattice has to meet: the most widths in any period's own window; the ends of a shared one,
 * on the state's scale; the least width; and how far the level moves.
 */
vector lattice_needs(matrix windows, vector level, int left_out) {
  real own = max((windows[ : , 2] - windows[ : , 1]) ./ windows[ : , 3]);
  real between = max((windows[ : , 5] - windows[ : , 4]) ./ windows[ : , 6]);
  vector[2] span = level[1] + shared_span(windows, left_out);
  return [fmax(own, left_out * between), span[1], span[2], min(windows[ : , 3]), max(level) - min(level)]';
}

/** Element (i, j) is the density of a step to to[i] from before[j]. */
matrix step_densities(vector to, vector before, vector law) {
  int G = rows(to);
  vector[G * G] ends = to_vector(rep_matrix(to, G));
  vector[G * G] starts = to_vector(rep_matrix(before', G));
  return to_matrix(exp(step_log_prob(ends, starts, law)), G, G);
}

/**
 * Column t holds count t's probability, raised to its weight, at G states from first[t] on.
 *
 * The count law is the filter's main cost, and its log is smooth. So it may be computed at every
 * stride-th node alone, and the nodes between take the polynomial through the six nearest.
 */
matrix lattice_likelihoods(array[] int defaults, array[] int obligors, vector weight, vector extra, vector first,
                           vector spacing, int G, int stride) {
  int T = rows(first);
  int margin = 2 * (stride > 1);
  int M = (G - 1) %/% stride + 1 + 2 * margin + (stride > 1);
  array[M * T] int period = linspaced_int_array(M * T, 1, T);
  vector[M * T] states = to_vector(append_col(ones_vector(M), stride * (lags(M) - margin))
                                   * append_row(first', spacing'));
  vector[M * T] terms = weight[period] .* count_log_prob(defaults[period], obligors[period], states, extra);
  if (stride == 1) {
    return to_matrix(exp(terms), G, T);
  }
  // Lagrange's weights depend only on the distance d from a node to a point, counted in strides.
  matrix[G, M] d = abs(rep_matrix(lags(G) / stride + margin, M) - rep_matrix(lags(M)', G));
  matrix[G, M] near = floor(d);
  matrix[G, M] shares = (3 - fmin(d, 3)) .* (d - 1) .* (d - 2);
  shares .*= fmax(1 - near, 0) .* (d + 1) .* (d + 2) / 12 + fmax(1 - abs(near - 1), 0) .* (d + 1) .* (4 - d) / 24
             + fmax(1 - abs(near - 2), 0) .* (4 - d) .* (5 - d) / 120;
  return exp(shares * to_matrix(terms, M, T));
}

/** The index, from 0, at which `chances` pass the share u of their sum. */
real index_at(vector chances, real u) {
  vector[rows(chances)] so_far = cumulative_sum(chances);
  return sum(ceil(u - so_far / so_far[rows(chances)]));
}

/**
 * A row a period. Column 1 holds the log probability of the count given those before it, and column
 * 2 the mass at the lattice's ends. The others hold what lattice_data.stan lists, where it is wanted.
 *
 * Period t's nodes are spacing[t] apart from first[t] on, and `likelihood` has a column for them.
 */
matrix lattice_filter_rng(matrix likelihood, vector law, vector first, vector spacing, matrix windows, int shared,
                          int states, int path, int left_out) {
  int G = rows(likelihood);
  int T = cols(likelihood);
  vector[T] u = to_vector(uniform_rng(zeros_vector(T), 1));
  row_vector[G] ends = one_hot_row_vector(G, 1) + one_hot_row_vector(G, G);
  vector[G] nodes = first[1] + spacing[1] * lags(G);
  matrix[G, G] move = step_densities(nodes, nodes, law);
  array[T] vector[G] predicted, filtered;
  vector[T] total, at_ends;
  vector[T] state = zeros_vector(T);
  vector[T] drawn = zeros_vector(T);
  vector[T] given_others = ones_vector(T);

  predicted[1] = exp(first_log_prob(nodes, law));
  for (t in 1 : T) {
    if (t > 1) {
      if (!shared) {
        vector[G] before = nodes;
        nodes = first[t] + spacing[t] * lags(G);
        move = step_densities(nodes, before, law);
      }
      predicted[t] = move * filtered[t - 1];
    }
    vector[G] joint = predicted[t] .* likelihood[ : , t];
    total[t] = sum(joint);
    filtered[t] = joint / total[t];
    at_ends[t] = ends * joint;
    if (states) {
      state[t] = index_at(joint, u[t]);
    }
  }

  vector[G] onward = ones_vector(G);
  row_vector[G] later = ones_row_vector(G);  // the later counts' probability, given each node
  for (i in 1 : T * max(path, left_out)) {
    int t = T + 1 - i;
    vector[G] after = nodes;
    if (!shared) {
      nodes = first[t] + spacing[t] * lags(G);
    }
    if (path) {
      if (t < T) {
        onward = exp(step_log_prob(rep_vector(drawn[t + 1], G), nodes, law));
      }
      drawn[t] = first[t] + spacing[t] * index_at(filtered[t] .* onward, u[t]);
    }
    if (left_out) {
      row_vector[G] beyond = ones_row_vector(G);
      if (t < T) {
        beyond = later .* likelihood[ : , t + 1]';
        beyond /= sum(beyond);
        if (!shared) {
          move = step_densities(after, nodes, law);
        }
        later = beyond * move;
      }
      real without = later * predicted[t];
      if (!shared) {
        // Without its count, the state roams beyond that count's window.
        real gap = (windows[t, 5] - windows[t, 4]) / G;
        vector[G] wide = windows[t, 4] + gap * lags(G);
        vector[G] into = exp(first_log_prob(wide, law));
        if (t > 1) {
          vector[G] before = first[t - 1] + spacing[t - 1] * lags(G);
          into = step_densities(wide, before, law) * filtered[t - 1];
        }
        if (t < T) {
          beyond *= step_densities(after, wide, law);
        }
        without = beyond * into * gap / spacing[t];
      }
      given_others[t] = total[t] * (later * filtered[t]) / without;
    }
  }
  return append_col(append_col(log(total .* spacing), at_ends ./ total),
                    append_col(append_col(first + spacing .* state, drawn), log(given_others)));
}
