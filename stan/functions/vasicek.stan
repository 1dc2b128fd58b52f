// The one-factor Gaussian model within a period (Mori 2026, B.1), with asset correlation rho.

/** Default probit given the factor, where y is the probit with the factor integrated out. */
vector probit_given_factor(vector y, real rho, vector factor) {
  return (y - sqrt(rho) * factor) / sqrt(1 - rho);
}

/** Mean and variance of probit_given_factor, from those of y, for a standard-normal factor. */
matrix with_factor(matrix moments, real rho) {
  return append_col(moments[ : , 1] / sqrt(1 - rho), (moments[ : , 2] + rho) / (1 - rho));
}

/** Turns pseudo-observations of probit_given_factor into ones of y. */
matrix before_factor(matrix pseudo, real rho) {
  return append_col(pseudo[ : , 1] * sqrt(1 - rho),
                    pseudo[ : , 2] ./ (1 - rho + rho * pseudo[ : , 2]));
}

/** Maps z to the factors given y, as rescaled_path does. Returns them, then the log Jacobian. */
vector rescaled_factor(vector z, vector y, real rho, matrix pseudo) {
  real loading = sqrt(rho / (1 - rho));
  vector[rows(z)] precision = 1 + square(loading) * pseudo[ : , 2];
  vector[rows(z)] pull = loading * pseudo[ : , 2] .* (y / sqrt(1 - rho) - pseudo[ : , 1]);
  return append_row((pull + sqrt(precision) .* z) ./ precision, -0.5 * sum(log(precision)));
}

/**
 * Covariance of two obligors' defaults that the factor causes, given y: Plackett's integral of
 * the bivariate normal density over the correlation, by five-point Gauss-Legendre.
 */
vector vasicek_covariance(vector y, real rho) {
  row_vector[5] node = [-0.906179845938664, -0.538469310105683, 0, 0.538469310105683, 0.906179845938664];
  vector[5] mass = [0.236926885056189, 0.478628670499366, 0.568888888888889, 0.478628670499366,
                    0.236926885056189]';
  return exp(-square(y) * inv(1 + sin(0.5 * asin(rho) * (1 + node)))) * mass * (asin(rho) / (4 * pi()));
}
