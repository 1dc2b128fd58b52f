// Poisson counts whose intensity per 3,000 obligors is exp(y) plus a uniform one, up to lambda1.
// Needs path.stan.

/** The uniform intensity makes the likelihood a box, which the scores must follow (even_grid.stan). */
int count_law_has_edges(int one) {
  return 1;
}

/**
 * The log probability of each count, by 16-point Gauss-Legendre over the uniform intensity.
 *
 * The variable is v, the root of the expected count. The log of its integrand, v^(2k+1) exp(-v^2),
 * bends by at least 4 below its peak and 2 above, for any k. That bounds the stretch where it is
 * within 12 of its top, and the nodes cover only that stretch.
 */
vector two_group_terms(array[] int defaults, array[] int obligors, vector y, real lambda1) {
  int N = rows(y);
  vector[8] node = [0.095012509838, 0.281603550779, 0.458016777657, 0.617876244403,
                    0.755404408355, 0.865631202388, 0.944575023073, 0.989400934992]';
  vector[8] mass = [0.189450610455, 0.182603415045, 0.169156519395, 0.149595988817,
                    0.124628971256, 0.095158511682, 0.062253523939, 0.027152459412]';
  vector[N] k = to_vector(defaults);
  vector[N] exposure = fmax(portfolios(obligors), 1e-100);
  vector[N] least = sqrt(exposure) .* exp(0.5 * y);
  vector[N] range = lambda1 * exposure ./ (least + sqrt(square(least) + lambda1 * exposure));
  vector[N] to_top = fmin(fmax(sqrt(k + 0.5) - least, 0), range);
  vector[N] top = least + to_top;
  vector[N] half_slope = abs((k + 0.5) ./ top - top);
  vector[N] below = fmin(12 ./ (half_slope + sqrt(square(half_slope) + 24)), to_top);
  vector[N] stretch = below + fmin(12 ./ (half_slope + sqrt(square(half_slope) + 12)), range - to_top);
  matrix[N, 16] v = append_col(top - below, stretch)
                    * append_row(ones_row_vector(16), 0.5 * (1 + append_row(-node, node))');
  vector[N] peak = (2 * k + 1) .* log(top) - square(top);
  matrix[N, 16] terms = diag_pre_multiply(2 * k + 1, log(v)) - square(v) - rep_matrix(peak, 16);
  return peak - lgamma(k + 1) + log(stretch ./ (lambda1 * exposure) .* (exp(terms) * append_row(mass, mass)));
}

/** Turns pseudo-observations of the whole log intensity into rough ones of y. */
matrix first_group_alone(matrix pseudo, real lambda1) {
  vector[rows(pseudo)] whole = exp(pseudo[ : , 1]);
  vector[rows(pseudo)] share = whole ./ (whole + lambda1 / 2);
  vector[rows(pseudo)] blur = pseudo[ : , 2] .* square(lambda1 * inv(whole)) / 12;
  return append_col(pseudo[ : , 1] + log(share), square(share) .* pseudo[ : , 2] ./ (1 + blur));
}
