// The change of variables that makes latent paths easy to sample. Needs ar1.stan.
//
// The sampler moves z, which the map below turns into the path. Were the counts exactly their
// Gaussian pseudo-observations and the path exactly AR(1), z would be standard normal. The map is
// a bijection and its log Jacobian is returned, so the posterior is exact for any path and count.

/** `count` indices from `first`, `stride` apart. */
array[] int strided(int first, int stride, int count) {
  return linspaced_int_array(count, first, first + (count - 1) * stride);
}

/**
 * Maps standard-normal z to a draw from the Gaussian with a tridiagonal precision Q and mean
 * Q \ pull. Returns the draw followed by the log Jacobian.
 *
 * This is a Cholesky factorisation in odd-even order (cyclic reduction): O(T) work in log2(T)
 * vector steps, twice as fast on stanli as the recursion over t. Position t is stored at t + 1,
 * with padding on both sides, so that the ends need no special case.
 *
 * @param diagonal, off_diagonal Q, which must be positive definite
 */
vector tridiagonal_normal(vector z, vector diagonal, vector off_diagonal, vector pull) {
  int T = rows(z);
  int levels = 0;
  for (power in 0 : 24) {
    levels += T >= 2 ^ power;
  }
  vector[2 * T + 1] pivot = append_row(0, append_row(diagonal, zeros_vector(T)));
  vector[2 * T + 1] solved = append_row(0, append_row(pull, zeros_vector(T)));
  vector[T + 1] link = append_row(0, append_row(off_diagonal, 0));
  vector[T + 1] on_before = zeros_vector(T + 1);
  vector[T + 1] on_after = zeros_vector(T + 1);
  int gap = 1;
  for (level in 1 : levels) {
    int n = (T + gap) %/% (2 * gap);
    array[n] int before = strided(1, 2 * gap, n);
    array[n] int here = strided(gap + 1, 2 * gap, n);
    array[n] int after = strided(2 * gap + 1, 2 * gap, n);
    vector[n] link_before = link[before];
    vector[n] link_after = link[here];
    vector[n] left = link_before ./ pivot[here];
    vector[n] right = link_after ./ pivot[here];
    vector[n] carried = solved[here];
    pivot[before] = pivot[before] - left .* link_before;
    pivot[after] = pivot[after] - right .* link_after;
    solved[before] = solved[before] - left .* carried;
    solved[after] = solved[after] - right .* carried;
    link[before] = -right .* link_before;
    on_before[here] = left;
    on_after[here] = right;
    gap *= 2;
  }

  vector[T] precision = pivot[2 : T + 1];
  vector[T] own = (solved[2 : T + 1] + sqrt(precision) .* z) ./ precision;
  vector[2 * T + 1] x = append_row(0, append_row(own, zeros_vector(T)));
  for (level in 1 : levels) {
    gap = gap %/% 2;
    int n = (T + gap) %/% (2 * gap);
    array[n] int here = strided(gap + 1, 2 * gap, n);
    x[here] = x[here] - on_before[here] .* x[strided(1, 2 * gap, n)]
              - on_after[here] .* x[strided(2 * gap + 1, 2 * gap, n)];
  }
  return append_row(x[2 : T + 1], -0.5 * sum(log(precision)));
}

/**
 * Maps z to a path, as if it were AR(1) and observed through `pseudo`. Returns the T deviations
 * from `level`, followed by the log Jacobian, which the caller must add to the target.
 *
 * Take the path's density of the deviations: once `level` is added, a tiny sd is lost in
 * rounding, and a chain that strays there in warm-up never returns.
 */
vector rescaled_path(vector z, real level, real phi, real stationary_sd, matrix pseudo) {
  int T = rows(z);
  real tau = inv(square(stationary_sd) * (1 - square(phi)));
  vector[T] info = pseudo[ : , 2];
  return tridiagonal_normal(z, info + tau * ar1_diagonal(T, phi), rep_vector(-phi * tau, T - 1),
                            info .* (pseudo[ : , 1] - level));
}
