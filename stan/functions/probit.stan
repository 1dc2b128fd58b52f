// Probit probabilities on the log scale, element by element, finite in both tails.

/**
 * a .* log(Phi(y)) + b .* log(Phi(-y)), from one erfc per element and with no branch.
 *
 * erfc underflows past |y| = 37. From there the log follows its Taylor series, with a
 * relative error below 1e-3 at any y and below 1e-6 up to |y| = 40.
 *
 * @param a, b Multipliers of the two log probabilities
 * @param y Probits
 */
vector probit_log_terms(vector a, vector b, vector y) {
  int N = rows(y);
  vector[N] distance = abs(y);
  vector[N] excess = 0.5 * ((distance - 37) + abs(distance - 37));
  vector[N] tail = 0.5 * erfc((distance - excess) / sqrt2());
  vector[N] log_tail = log(tail) - excess .* (37.026987686 + 0.499636361 * excess);
  vector[N] on_tail = a + (b - a) .* ceil(y ./ (2 + 2 * distance));
  return on_tail .* log_tail + (a + b - on_tail) .* log1m(tail);
}

/** log(Phi(y)) for each element. */
vector log_Phi(vector y) {
  int N = rows(y);
  return probit_log_terms(rep_vector(1, N), rep_vector(0, N), y);
}

/**
 * log Binomial(defaults | obligors, Phi(y)) for each period; 0 where there are no obligors.
 *
 * Fails if defaults exceed obligors.
 */
vector binomial_probit(array[] int defaults, array[] int obligors, vector y) {
  vector[rows(y)] k = to_vector(defaults);
  vector[rows(y)] n = to_vector(obligors);
  return lchoose(n, k) + probit_log_terms(k, n - k, y);
}
