// Even grids for integrands that are far from Gaussian. Needs quadrature.stan.
//
// A count of none or of all is a cliff in the state, not a peak, and some count laws are as
// sharp-edged at every count. The data choose the method, since stanli cannot branch on a draw here.

/** A count law with edges overrides this by defining `int count_law_has_edges(int one)` as 1. */
int count_law_has_edges(real one) {
  return 0;
}

/** The greatest value in each row. */
vector row_maxima(matrix values) {
  vector[rows(values)] largest = values[ : , 1];
  if (rows(values) < cols(values)) {
    for (t in 1 : rows(values)) {
      largest[t] = max(values[t]);
    }
  } else {
    for (k in 2 : cols(values)) {
      largest = fmax(largest, values[ : , k]);
    }
  }
  return largest;
}

/** Each row's log_sum_exp. */
vector row_log_sum_exp(matrix values) {
  vector[rows(values)] largest = row_maxima(values);
  return largest + log(exp(values - rep_matrix(largest, cols(values))) * ones_vector(cols(values)));
}

/**
 * The log of each count's probability times its state's Gaussian density, less that density's
 * constant, at shares `place` of its `stretch`.
 */
matrix count_and_state(array[] int defaults, array[] int obligors, matrix moments, vector extra,
                       matrix stretch, row_vector place) {
  int K = cols(place);
  int N = size(defaults);
  matrix[2, K] affine = append_row(ones_row_vector(K), place);
  matrix[N, K] states = stretch * affine;
  vector[N] scale = inv_sqrt(2 * moments[ : , 2]);
  return count_log_prob_at(defaults, obligors, states, extra)
         - square(append_col(scale .* (stretch[ : , 1] - moments[ : , 1]), scale .* stretch[ : , 2]) * affine);
}

/**
 * The start and the length of the stretch where count_and_state is within 15 of its top, by zooming in.
 * `most` is the greatest count.
 */
matrix likely_stretch(array[] int defaults, array[] int obligors, matrix moments, matrix peaks, vector extra,
                      int most) {
  int N = rows(moments);
  int K = 10;
  int zooms = 2 + (most >= 30) + (most >= 1000) + (most >= 30000) + count_law_has_edges(1);
  row_vector[K] place = linspaced_row_vector(K, 0, 1);
  matrix[N, K] places = rep_matrix(place, N);
  vector[N] reach = 6 * sqrt(moments[ : , 2]);
  // Without a limit, a narrow state would be lost on the way to a distant peak.
  vector[N] pull = fmin(fmax(peaks[ : , 1] - moments[ : , 1], -7 * reach), 7 * reach);
  matrix[N, 2] stretch = append_col(moments[ : , 1] + fmin(pull, 0) - reach, abs(pull) + 2 * reach);
  for (zoom in 1 : zooms) {
    matrix[N, K] height = count_and_state(defaults, obligors, moments, extra, stretch, place);
    // 0 within the stretch, and far below any place outside it.
    matrix[N, K] outside = 1e6 * fmin(height - rep_matrix(row_maxima(height) - 15, K), 0);
    matrix[N, K] leftwards = outside - places;
    matrix[N, K] rightwards = outside + places;
    vector[N] first = fmax(-row_maxima(leftwards) - place[2], 0);
    vector[N] last = fmin(row_maxima(rightwards) + place[2], 1);
    stretch = append_col(stretch[ : , 1] + first .* stretch[ : , 2], (last - first) .* stretch[ : , 2]);
  }
  return stretch;
}

/** As state_integrated_out, by the midpoint rule over the likely stretch. */
vector state_summed_out(array[] int defaults, array[] int obligors, matrix moments, matrix peaks, vector extra,
                        int most) {
  // A count law's edges sharpen as its counts grow.
  int edges = count_law_has_edges(1);
  int K = 30 + edges * (32 + 64 * (most >= 30) + 192 * (most >= 300) + 960 * (most >= 3000));
  matrix[rows(moments), 2] stretch = likely_stretch(defaults, obligors, moments, peaks, extra, most);
  row_vector[K] place = linspaced_row_vector(K, 0.5, K - 0.5) / K;
  matrix[rows(moments), K] height = count_and_state(defaults, obligors, moments, extra, stretch, place);
  return row_log_sum_exp(height) + log(stretch[ : , 2] ./ (K * sqrt(2 * pi() * moments[ : , 2])));
}

/** As state_after_count, for one period of a filter: the state lies within 6 of these sds of this mean. */
matrix state_extent(array[] int defaults, array[] int obligors, matrix moments, matrix peaks, vector extra,
                    int steps) {
  matrix[rows(moments), 2] extent;
  if (count_law_has_edges(1)) {
    matrix[rows(moments), 2] stretch = likely_stretch(defaults, obligors, moments, peaks, extra, defaults[1]);
    extent = append_col(stretch * [1, 0.5]', square(stretch[ : , 2] / 12));
  } else {
    extent = state_after_count(defaults, obligors, moments, peaks, extra, steps);
  }
  return extent;
}
