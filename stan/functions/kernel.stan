// A stationary Gaussian path with any correlation function of one parameter. The model
// defines
//   vector correlation(vector lag, real decay)
// for decay > 0, tending to 1 at every lag as decay tends to 0.
//
// The inverse of a Toeplitz matrix follows from its longest prediction-error filter (Gohberg and
// Semencul), and that filter depends on `decay` alone. So it is tabulated once, and a gradient
// costs two convolutions instead of a factorisation.
#include functions/fourier.stan

/**
 * Chebyshev coefficients, in decay / (1 + decay), of what toeplitz_summary returns.
 * Durbin's recursion runs on all 48 interpolation nodes at once.
 */
matrix toeplitz_table(int T) {
  int M = 48;
  vector[M] angle = pi() * linspaced_vector(M, 0.5, M - 0.5) / M;
  vector[M] u = 0.5 * (1 + cos(angle));
  matrix[T, M] by_lag;
  for (m in 1 : M) {
    by_lag[ : , m] = correlation(lags(T), u[m] / (1 - u[m]));
  }
  matrix[T, M] filter = append_row(ones_row_vector(M), rep_matrix(0, T - 1, M));
  row_vector[M] variance = ones_row_vector(M);
  row_vector[M] log_determinant = zeros_row_vector(M);
  for (t in 2 : T) {
    matrix[t, M] mirrored = filter[reverse(linspaced_int_array(t, 1, t))];
    row_vector[M] reflection = -columns_dot_product(mirrored, by_lag[1 : t]) ./ variance;
    filter[1 : t] = filter[1 : t] + diag_post_multiply(mirrored, reflection);
    variance = variance .* (1 - square(reflection));
    // Variances vanish like u; dividing that out leaves smooth functions to interpolate.
    log_determinant += log(variance ./ u');
  }
  matrix[M, M] to_coefficients = cos(angle * linspaced_row_vector(M, 0, M - 1)) * 2 / M;
  to_coefficients[ : , 1] = to_coefficients[ : , 1] / 2;
  matrix[T + 2, M] table = append_row(filter, append_row(log(variance ./ u'), log_determinant))
                           * to_coefficients;
  // The last coefficients measure the interpolation's error. NaN fails this test too.
  if (!(sum(abs(table[ : , M - 1 : M])) < 0.1)) {
    reject("the kernel `correlation` cannot be tabulated: its matrix is singular, or changes too ",
           "fast with its parameter. Use a rougher kernel, or start from `creditstan new --plain`.");
  }
  return table;
}

/** The T filter weights, the log of the filter's error variance, then the log determinant. */
vector toeplitz_summary(matrix table, real decay) {
  int T = rows(table) - 2;
  int M = cols(table);
  real u = decay / (1 + decay);
  return table * cos(linspaced_vector(M, 0, M - 1) * acos(2 * u - 1))
         + append_row(zeros_vector(T), [1, T - 1]') * log(u);
}

/** C columns, the j-th being v moved up by (j - 1) * step places and filled with zeros. */
matrix shifted_copies(vector v, int C, int step) {
  int T = rows(v);
  int margin = C * abs(step);
  vector[T + 2 * margin] padded = append_row(zeros_vector(margin), append_row(v, zeros_vector(margin)));
  matrix[T, C] copies;
  for (j in 1 : C) {
    copies[ : , j] = segment(padded, margin + 1 + (j - 1) * step, T);
  }
  return copies;
}

/** Entry i is the sum over j of a[j] x[i + j - 1], in blocks of sqrt(T): one matrix product. */
vector slide_product(vector a, vector x) {
  int T = rows(x);
  int B = 0;
  for (b in 0 : T) {
    B += b * b < T;
  }
  matrix[T, B] shifted_a = shifted_copies(a, B, -1);
  matrix[T, B] shifted_x = shifted_copies(x, B, B);
  return head(to_vector(shifted_a' * shifted_x), T);
}

/** The filter run backwards and delayed a step: the second term of Gohberg and Semencul. */
vector mirrored_filter(vector filter) {
  return append_row(0, reverse(filter[2 : rows(filter)]));
}

/** Log density of deviations from the level, with the correlation that `table` holds. */
real toeplitz_normal_lpdf(vector deviation, real stationary_sd, real decay, matrix table) {
  int T = rows(deviation);
  vector[T + 2] summary = toeplitz_summary(table, decay);
  vector[T] filter = summary[1 : T];
  vector[T] x = deviation / stationary_sd;
  real squares;
  if (T <= 150) {  // the transforms pay only on longer series
    vector[T] mirrored = mirrored_filter(filter);
    squares = dot_self(slide_product(filter, x)) - dot_self(slide_product(mirrored, x));
  } else {
    int side = square_side(T);
    matrix[2 * side, side %/% 2 + 1] of_filter = spectrum_of(filter);
    matrix[2 * side, side %/% 2 + 1] of_x = spectrum_of(x);
    // What runs past the end of the convolution is the mirrored filter's slide_product.
    squares = dot_self(head(convolution(of_filter, of_x, -1), T))
              - dot_self(segment(convolution(of_filter, of_x, 1), T + 1, T - 1));
  }
  return -0.5 * (squares * exp(-summary[T + 1]) + summary[T + 2] + T * log(2 * pi()))
         - T * log(stationary_sd);
}

/** Row t holds the mean and the variance of state t given all the others. */
matrix toeplitz_given_others(vector y, real level, real stationary_sd, real decay, matrix table) {
  int T = rows(y);
  vector[T + 2] summary = toeplitz_summary(table, decay);
  vector[T] filter = summary[1 : T];
  vector[T] mirrored = mirrored_filter(filter);
  vector[T] x = y - level;
  vector[T] forward = reverse(slide_product(filter, x));
  vector[T] backward = reverse(slide_product(mirrored, x));
  vector[T] pull = reverse(slide_product(filter, forward) - slide_product(mirrored, backward));
  vector[T] diagonal = cumulative_sum(square(filter) - square(mirrored));
  return append_col(y - pull ./ diagonal, square(stationary_sd) * exp(summary[T + 1]) ./ diagonal);
}

/** Log probability of each count given the other periods' states. Needs quadrature.stan. */
vector kernel_loo_terms(array[] int defaults, array[] int obligors, matrix peaks, vector extra, vector y,
                        vector x, real stationary_sd, real decay, matrix table, matrix rule) {
  matrix[rows(y), 2] of_x = toeplitz_given_others(x, 0, stationary_sd, decay, table);
  matrix[rows(y), 2] given_others = append_col(y - x + of_x[ : , 1], of_x[ : , 2]);
  return state_integrated_out(defaults, obligors, given_others, peaks, extra, rule);
}

/**
 * `log_lik` with each period after `last` replaced by the log probability of its count given the
 * earlier states. Needs quadrature.stan.
 *
 * No finite filter carries a long memory, so the draw is extended instead: each held-out state is
 * redrawn given its count, from a grid, with that period's innovation in y as the random number.
 * The running product of the terms is then an unbiased estimate of the counts' joint probability,
 * which is what reweighting needs. The Schur recursion gives the predictions in O(T^2).
 */
vector kernel_ahead_terms(vector log_lik, int last, array[] int defaults, array[] int obligors, matrix peaks,
                          vector extra, vector y, vector x, real stationary_sd, real decay) {
  int T = rows(y);
  int K = 31;
  vector[K] grid = linspaced_vector(K, -7.5, 7.5);
  vector[T] ahead = log_lik;
  if (last < T) {
    vector[T] u = square(stationary_sd) * correlation(lags(T), decay);
    vector[T] v = u;
    vector[T] predicted = y - x;
    vector[T] revision = zeros_vector(T);
    for (t in 1 : T) {
      int m = T - t;
      real variance = u[1];
      real innovation = y[t] - predicted[t];
      real change = 0;
      if (t > last) {
        real centre = predicted[t] + revision[t];
        matrix[1, 2] moments = [[centre, variance]];
        matrix[1, 2] seen = state_extent(defaults[t : t], obligors[t : t], moments, peaks[t : t], extra, 3);
        real width = sqrt(seen[1, 2]);
        vector[K] nodes = seen[1, 1] + width * grid;
        vector[K] log_joint = count_log_prob(rep_array(defaults[t], K), rep_array(obligors[t], K), nodes, extra)
                              - 0.5 * square(nodes - centre) / variance;
        real log_total = log_sum_exp(log_joint);
        ahead[t] = log_total + log(0.5 * width / sqrt(2 * pi() * variance));
        vector[K] below = Phi(innovation / sqrt(variance)) - cumulative_sum(exp(log_joint - log_total));
        change = nodes[1] + 0.5 * width * sum(ceil(0.5 * below)) - centre - innovation;
      }
      if (m > 0) {
        vector[m] gain = u[2 : m + 1] / variance;
        vector[m] u_old = u[1 : m];
        vector[m] v_old = v[2 : m + 1];
        real reflection = v_old[1] / variance;
        predicted[t + 1 : T] = predicted[t + 1 : T] + innovation * gain;
        if (t > last) {
          revision[t + 1 : T] = revision[t + 1 : T] + change * gain;
        }
        u[1 : m] = u_old - reflection * v_old;
        v[1 : m] = v_old - reflection * u_old;
      }
    }
  }
  return ahead;
}

/** One continuation of a draw: the state in the last `horizon` periods, by the same recursion. */
vector kernel_states_rng(int horizon, vector y, vector x, real stationary_sd, real decay) {
  int T = rows(y);
  int last = T - horizon;
  vector[horizon] shocks = to_vector(normal_rng(zeros_vector(horizon), 1));
  vector[T] u = square(stationary_sd) * correlation(lags(T), decay);
  vector[T] v = u;
  vector[T] predicted = zeros_vector(T);
  vector[horizon] states;
  for (t in 1 : T) {
    int m = T - t;
    real variance = u[1];
    real innovation = x[t] - predicted[t];
    if (t > last) {
      innovation = sqrt(variance) * shocks[t - last];
      states[t - last] = y[t] - x[t] + predicted[t] + innovation;
    }
    if (m > 0) {
      vector[m] u_old = u[1 : m];
      vector[m] v_old = v[2 : m + 1];
      real reflection = v_old[1] / variance;
      predicted[t + 1 : T] = predicted[t + 1 : T] + innovation / variance * u[2 : m + 1];
      u[1 : m] = u_old - reflection * v_old;
      v[1 : m] = v_old - reflection * u_old;
    }
  }
  return states;
}
