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
 * This is a Cholesky factorisation in odd-even order (cyclic reduction). Given the even positions
 * the odd ones are independent, and the even ones alone pose the same problem at half the size.
 * That is O(T) work in log2(T) vector steps, much faster on stanli than a loop over t.
 *
 * @param diagonal, off_diagonal Q, which must be positive definite
 */
vector tridiagonal_normal(vector z, vector diagonal, vector off_diagonal, vector pull) {
  int T = rows(z);
  int m = T %/% 2;
  if (T == 1) {
    return append_row((pull + sqrt(diagonal) .* z) ./ diagonal, -0.5 * log(diagonal));
  }
  // stanli needs the arguments of a recursive call to be named variables.
  if (T == 2 * m) {
    // One more position, tied to no other, gives every even one two neighbours.
    vector[T + 1] padded_z = append_row(z, 0);
    vector[T + 1] padded_diagonal = append_row(diagonal, 1);
    vector[T] padded_links = append_row(off_diagonal, 0);
    vector[T + 1] padded_pull = append_row(pull, 0);
    vector[T + 2] padded = tridiagonal_normal(padded_z, padded_diagonal, padded_links, padded_pull);
    return append_row(padded[1 : T], padded[T + 2]);
  }
  array[m + 1] int odd = strided(1, 2, m + 1);
  array[m] int even = strided(2, 2, m);
  vector[m + 1] precision = diagonal[odd];
  vector[m + 1] odd_pull = pull[odd];
  vector[m] link_before = off_diagonal[strided(1, 2, m)];
  vector[m] link_after = off_diagonal[even];
  vector[m] before = link_before ./ head(precision, m);
  vector[m] after = link_after ./ tail(precision, m);

  vector[m] half_z = z[even];
  vector[m] half_diagonal = diagonal[even] - before .* link_before - after .* link_after;
  vector[m - 1] half_links = -head(after, m - 1) .* tail(link_before, m - 1);
  vector[m] half_pull = pull[even] - before .* head(odd_pull, m) - after .* tail(odd_pull, m);
  vector[m + 1] half = tridiagonal_normal(half_z, half_diagonal, half_links, half_pull);

  vector[m] even_x = head(half, m);
  vector[m + 1] odd_x = (odd_pull + sqrt(precision) .* z[odd]) ./ precision
                        - append_row(before .* even_x, 0) - append_row(0, after .* even_x);
  half[m + 1] -= 0.5 * sum(log(precision));
  return to_vector(append_col(odd_x, half)');  // interleaved, which leaves the log Jacobian last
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

/** Roughly where the path's level lies, given its normal prior: an offset for the sampler. */
real level_guess(matrix pseudo, real prior_mean, real prior_sd) {
  vector[rows(pseudo)] precision = pseudo[ : , 2] ./ (1 + 0.01 * pseudo[ : , 2]);
  // However many periods there are, a persistent path leaves its level unsure by about 0.1.
  real trust = square(prior_sd) / (1 + 0.01 * sum(precision));
  real pull = dot_product(precision, pseudo[ : , 1] - prior_mean);
  return prior_mean + trust * pull / (1 + trust * sum(precision));
}

/**
 * Roughly the posterior sd of an AR(1) path's level, given its monthly phi and sigma. It grows
 * fast as phi nears 1; as the level's multiplier it takes that funnel out of the sampler's way.
 */
real level_sd(real phi, real sigma, real period_months, matrix pseudo, real prior_sd) {
  real period_phi = phi ^ period_months;
  real drift = square(sigma) / (1 - square(phi)) * (1 + period_phi)
               / (rows(pseudo) * (1 - period_phi) + 2 * period_phi);
  real info = sum(pseudo[ : , 2]);
  return inv_sqrt(info / (1 + drift * info) + inv_square(prior_sd));
}
