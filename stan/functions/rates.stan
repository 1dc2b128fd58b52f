// The law of an observed rate. Needs probit.stan.

/**
 * The log density of each rate, whose probit z is normal about y. Where `side` is -1 or 1, it is the
 * log probability of lying below or above z.
 */
vector probit_normal_terms(vector z, vector side, vector y, real sd) {
  vector[rows(y)] gap = (y - z) / sd;
  return abs(side) .* log_Phi(side .* gap) + (1 - abs(side)) .* (0.5 * (square(z) - square(gap)) - log(sd));
}

/** Rates whose probits are normal about these states, before any censoring. */
matrix probit_normal_rng(matrix states, real sd) {
  int N = rows(states) * cols(states);
  vector[N] shocks = to_vector(normal_rng(zeros_vector(N), 1));
  return Phi(states + sd * to_matrix(shocks, rows(states), cols(states)));
}
