// The filter that integrates a Markov path x out, on evenly spaced nodes. It calls the model's own
// count law and step law; see markov.stan. A second Markov path u has H nodes for each of x's G.
#include functions/lattice_plan.stan

/** Element (i, j) is the density of a step to to[i] from before[j]. */
matrix step_densities(vector to, vector before, vector law) {
  int G = rows(to);
  vector[G * G] ends = to_vector(rep_matrix(to, G));
  vector[G * G] starts = to_vector(rep_matrix(before', G));
  return to_matrix(exp(step_log_prob(ends, starts, law)), G, G);
}

/**
 * Rows 1 to 3 hold the mass, the mean and the mean square of a step from each node, in gaps from its
 * `centre`, as a rule gives them whose points lie `d` gaps away. Points beyond five gaps fade out.
 */
matrix step_moments(vector nodes, vector law, row_vector centre, real gap, matrix d, vector lengths) {
  int N = rows(d) * cols(d);
  vector[N] ends = to_vector(rep_matrix(centre, rows(d)) + gap * d);
  vector[N] starts = to_vector(rep_matrix(nodes', rows(d)));
  matrix[rows(d), cols(d)] fading = square(square(d / 5)) .* square(d / 5);
  matrix[rows(d), cols(d)] density = exp(to_matrix(step_log_prob(ends, starts, law), rows(d), cols(d)) - fading);
  return abs(gap) * append_row(append_row(lengths' * density, lengths' * (density .* d)), lengths' * (density .* square(d)));
}

/**
 * Element (i, j) is the probability of a step to node i from node j. The densities at the nodes miss
 * a small step's mass, mean and variance, so the three nodes nearest its centre make those up.
 *
 * @param part The path's correlation and sd, roughly
 */
matrix step_masses(vector nodes, vector law, row_vector part) {
  int G = rows(nodes);
  real gap = nodes[2] - nodes[1];
  real size = part[2] * sqrt(1 - square(part[1])) / abs(gap);
  row_vector[G] centre = part[1] * nodes';
  row_vector[G] place = (centre - nodes[1]) / gap;
  vector[41] ticks = linspaced_vector(41, -5, 5);
  matrix[41, G] finely = rep_matrix(0.5 * size * sinh(ticks), G);
  vector[41] lengths = 0.125 * size * cosh(ticks);
  matrix[17, G] coarsely = rep_matrix(linspaced_vector(17, -8, 8), G) + rep_matrix(floor(place + 0.5) - place, 17);
  vector[17] ones = ones_vector(17);
  matrix[3, G] missed = (step_moments(nodes, law, centre, gap, finely, lengths)
                         - step_moments(nodes, law, centre, gap, coarsely, ones)) * ceil(fmin(fmax(2 - size, 0), 1));

  // Lagrange's weights, for the nearest node and for those on each side of it.
  matrix[G, G] side = fmin(fmax(rep_matrix(lags(G), G) - rep_matrix(floor(place + 0.5), G), -2), 2);
  row_vector[G] d = floor(place + 0.5) - place;
  row_vector[G] mean_ = missed[2] - d .* missed[1];
  row_vector[G] square_ = missed[3] - 2 * d .* missed[2] + square(d) .* missed[1];
  matrix[G, G] nearest = diag_post_multiply(fmax(1 - abs(side), 0), missed[1] - square_)
                         + (1 - abs(abs(side) - 1)) .* (rep_matrix(square_, G) + diag_post_multiply(side, mean_)) / 2;
  matrix[G, G] masses = abs(gap) * step_densities(nodes, nodes, law) + nearest;
  matrix[G, G] positive = fmax(masses, 0);
  return diag_post_multiply(positive, fmax(ones_row_vector(G) * masses, 0) ./ (ones_row_vector(G) * positive + 1e-300));
}

/**
 * Column t holds count t's log probability, times its weight, at the states low[t] + span[t] * places.
 *
 * The count law is costly, and its log is smooth. So with `knots` it is computed at that many of
 * Chebyshev's points alone, and the places, which lie from 0 to 1, take the polynomial through them.
 */
matrix lattice_log_terms(array[] int defaults, array[] int obligors, vector weight, vector extra, vector low,
                         vector span, vector places, int knots) {
  int T = rows(low);
  int M = knots > 0 ? knots : rows(places);
  vector[M] angles = pi() * (lags(M) + 0.5) / M;
  vector[M] at;
  if (knots > 0) {
    at = 0.5 + 0.5 * cos(angles);
  } else {
    at = places;
  }
  array[M * T] int period = linspaced_int_array(M * T, 1, T);
  vector[M * T] states = to_vector(append_col(ones_vector(M), at) * append_row(low', span'));
  matrix[M, T] terms = to_matrix(weight[period] .* count_log_prob(defaults[period], obligors[period], states, extra),
                                 M, T);
  if (knots == 0) {
    return terms;
  }
  matrix[M, M] to_series = diag_pre_multiply((2 - one_hot_vector(M, 1)) / M, cos(lags(M) * angles'));
  return cos(acos(2 * places - 1) * lags(M)') * (to_series * terms);
}

/** The index, from 0, at which `chances` pass the share u of their sum. */
real index_at(vector chances, real u) {
  vector[rows(chances)] so_far = cumulative_sum(chances);
  return sum(ceil(u - so_far / so_far[rows(chances)]));
}

/** The masses one step on. `side_move` is u's, and `across` is the transpose of x's. */
vector moved_on(vector masses, matrix side_move, matrix across) {
  if (rows(side_move) == 1) {
    return (masses' * across)';
  }
  return to_vector(side_move * to_matrix(masses, rows(side_move), rows(across)) * across);
}

/** The row of `move` whose index, from 0, is `index`. */
vector row_at(matrix move, real index) {
  return (fmax(1 - abs(lags(rows(move)) - index), 0)' * move)';
}

/**
 * A row a period. Column 1 holds the log probability of the count given those before it, and column
 * 2 the mass at the ends of x's nodes. Columns 3 and 4 hold what is `wanted`, as lattice_data.stan
 * lists it, but with x and u as indices of their nodes.
 *
 * In period t, x's nodes are spacing[t] apart from first[t] on. `likelihood` has a column for each
 * period, and `scored` is that times its log.
 */
matrix lattice_filter_rng(matrix likelihood, matrix scored, vector law, row_vector part, vector first,
                          vector spacing, vector side_start, matrix side_move, matrix windows, int shared,
                          int wanted) {
  int N = rows(likelihood);
  int T = cols(likelihood);
  int H = rows(side_start);
  int G = N %/% H;
  vector[T] chance = to_vector(uniform_rng(zeros_vector(T), 1));
  row_vector[N] ends = to_row_vector(rep_matrix(one_hot_row_vector(G, 1) + one_hot_row_vector(G, G), H));
  vector[G] nodes = first[1] + spacing[1] * lags(G);
  vector[T] gap = abs(spacing);
  matrix[G, G] move = step_masses(nodes, law, part);
  matrix[G, G] across = move';
  matrix[H, H] side_back = side_move';
  array[T] vector[N] predicted, filtered;
  vector[T] total, at_ends;
  vector[T] third = zeros_vector(T);
  vector[T] fourth = zeros_vector(T);

  predicted[1] = to_vector(side_start * (gap[1] * exp(first_log_prob(nodes, law)))');
  for (t in 1 : T) {
    if (t > 1) {
      if (shared) {
        predicted[t] = moved_on(filtered[t - 1], side_move, across);
      } else {
        vector[G] before = nodes;
        nodes = first[t] + spacing[t] * lags(G);
        predicted[t] = gap[t] * (step_densities(nodes, before, law) * filtered[t - 1]);
      }
    }
    vector[N] joint = predicted[t] .* likelihood[ : , t];
    total[t] = sum(joint);
    filtered[t] = joint * inv(total[t]);
    at_ends[t] = ends * joint;
    if (wanted == 1) {
      third[t] = index_at(joint, chance[t]);
    }
  }

  vector[N] later = ones_vector(N);  // what comes after period t, given each of its nodes
  for (i in 1 : T * (wanted > 1)) {
    int t = T + 1 - i;
    vector[G] after = nodes;
    if (!shared) {
      nodes = first[t] + spacing[t] * lags(G);
    }
    if (wanted == 2) {
      if (t < T) {
        if (!shared) {
          later = exp(step_log_prob(rep_vector(first[t + 1] + spacing[t + 1] * third[t + 1], G), nodes, law));
        } else if (H == 1) {
          later = row_at(move, third[t + 1]);
        } else {
          real of_x = floor((third[t + 1] + 0.5) / H);
          later = to_vector(row_at(side_move, third[t + 1] - H * of_x) * row_at(move, of_x)');
        }
      }
      third[t] = index_at(filtered[t] .* later, chance[t]);
    } else {
      vector[N] beyond = ones_vector(N);
      if (t < T) {
        beyond = later .* likelihood[ : , t + 1];
        beyond *= inv(sum(beyond));
        if (!shared) {
          move = step_densities(after, nodes, law);
        }
        later = moved_on(beyond, side_back, move);
      }
      vector[N] others = later .* predicted[t];
      real without = sum(others);
      if (!shared) {
        // Without its count, the state roams beyond that count's window.
        real step = (windows[t, 4] - windows[t, 3]) / G;
        vector[G] wide = windows[t, 3] + step * lags(G);
        vector[G] into = exp(first_log_prob(wide, law));
        if (t > 1) {
          vector[G] before = first[t - 1] + spacing[t - 1] * lags(G);
          into = step_densities(wide, before, law) * filtered[t - 1];
        }
        if (t < T) {
          beyond = (beyond' * step_densities(after, wide, law))';
        }
        without = dot_product(beyond, into) * abs(step);
      }
      real with_count = total[t] * dot_product(later, filtered[t]);
      third[t] = log(with_count / without);
      fourth[t] = dot_product(others, scored[ : , t]) / with_count;
    }
  }
  if (wanted == 1 || wanted == 2) {
    vector[T] of_x = floor((third + 0.5) / H);
    fourth = third - H * of_x;
    third = of_x;
  }
  return append_col(append_col(log(total), at_ends ./ total), append_col(third, fourth));
}
