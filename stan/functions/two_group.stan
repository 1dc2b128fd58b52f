// Poisson counts whose intensity per 3,000 obligors is exp(y) plus a uniform one, up to lambda1.
// Needs path.stan.

/**
 * The log probability of each count, by 16-point Gauss-Legendre over the uniform intensity. That
 * is good while the second group's largest count is within ten Poisson sds of 0.
 */
vector two_group_terms(array[] int defaults, array[] int obligors, vector y, real lambda1) {
  int N = rows(y);
  vector[8] node = [0.095012509838, 0.281603550779, 0.458016777657, 0.617876244403,
                    0.755404408355, 0.865631202388, 0.944575023073, 0.989400934992]';
  vector[8] mass = [0.189450610455, 0.182603415045, 0.169156519395, 0.149595988817,
                    0.124628971256, 0.095158511682, 0.062253523939, 0.027152459412]';
  vector[N] k = to_vector(defaults);
  vector[N] exposure = portfolios(obligors);
  matrix[N, 16] intensity = rep_matrix(exp(y), 16) + rep_matrix(0.5 * lambda1 * (1 + append_row(-node, node))', N);
  matrix[N, 16] terms = diag_pre_multiply(k, log(intensity)) - diag_pre_multiply(exposure, intensity);
  // The terms peak where the intensity is nearest the count's own, and are scaled by that peak.
  vector[N] above = k ./ fmax(exposure, 1e-300) - intensity[ : , 8];
  vector[N] range = intensity[ : , 16] - intensity[ : , 8];
  vector[N] nearest = intensity[ : , 8] + fmin(fmax(above, 0), range);
  vector[N] peak = k .* log(nearest) - exposure .* nearest;
  return k .* log(fmax(exposure, 1e-300)) - lgamma(k + 1) + peak
         + log(exp(terms - rep_matrix(peak, 16)) * (0.5 * append_row(mass, mass)) + 1e-300);
}

/** Turns pseudo-observations of the whole log intensity into rough ones of y. */
matrix first_group_alone(matrix pseudo, real lambda1) {
  vector[rows(pseudo)] whole = exp(pseudo[ : , 1]);
  vector[rows(pseudo)] share = whole ./ (whole + lambda1 / 2);
  vector[rows(pseudo)] blur = pseudo[ : , 2] .* square(lambda1 * inv(whole)) / 12;
  return append_col(pseudo[ : , 1] + log(share), square(share) .* pseudo[ : , 2] ./ (1 + blur));
}
