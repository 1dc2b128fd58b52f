// Davis-Lo contagion (Mori 2026, B.2). Needs probit.stan.

/**
 * For each term of the sums of periods low to high: its period if `by_period`, else its place in
 * its sum. It joins halves, as stanli keeps a copy of an integer array for each part assigned.
 */
array[] int label_terms(array[] int defaults, int low, int high, int by_period) {
  if (low == high) {
    int terms = max(defaults[low], 1);
    return by_period ? rep_array(low, terms) : linspaced_int_array(terms, 1, terms);
  }
  int middle = (low + high) %/% 2;
  return append_array(label_terms(defaults, low, middle, by_period),
                      label_terms(defaults, middle + 1, high, by_period));
}

/**
 * Log probability of each period's count when obligors first default with probability Phi(y),
 * and each of those h then infects every other obligor with probability q.
 *
 * The terms of all periods' sums over h stand in one vector. Cost: one term per default.
 *
 * @param q Contagion probability, strictly between 0 and 1
 */
vector davis_lo_probit(array[] int defaults, array[] int obligors, vector y, real q) {
  int N = rows(y);
  int M = 0;
  int most = 1;
  for (t in 1 : N) {
    M += max(defaults[t], 1);
    most = defaults[t] > most ? defaults[t] : most;
  }
  array[M] int period = label_terms(defaults, 1, N, 1);
  array[M] int h_index = label_terms(defaults, 1, N, 0);
  vector[M] n = to_vector(obligors[period]);
  vector[M] k = to_vector(defaults[period]);
  // Nobody is infected without a first default, so h starts at 1 unless the count is 0.
  vector[M] h = fmin(to_vector(h_index), k);

  vector[N] log_survive = probit_log_terms(rep_vector(0, N), rep_vector(1, N), y);
  vector[N] log_odds = log_Phi(y) - log_survive;
  vector[most] log_infected = log1m_exp(linspaced_vector(most, 1, most) * log1m(q));
  vector[M] log_term = lchoose(n, h) + lchoose(n - h, k - h) + h .* log_odds[period]
                       + (k - h) .* log_infected[h_index] + (n - k) .* h * log1m(q);
  vector[N] log_sum;
  int first = 1;
  for (t in 1 : N) {
    if (defaults[t] > 1) {
      log_sum[t] = log_sum_exp(segment(log_term, first, defaults[t]));
    } else {
      log_sum[t] = log_term[first];
    }
    first += max(defaults[t], 1);
  }
  return log_sum + to_vector(obligors) .* log_survive;
}

/** Probability that an obligor defaults, on its own (probability p) or by infection. */
vector davis_lo_pd(array[] int obligors, vector p, real q) {
  vector[rows(p)] others = fmax(to_vector(obligors) - 1, 0);
  return p - (1 - p) .* expm1(others .* log1m(p * q));
}

/** Covariance of two obligors' defaults that infection causes. */
vector davis_lo_covariance(array[] int obligors, vector p, real q) {
  vector[rows(p)] n = to_vector(obligors);
  vector[rows(p)] log_one_escapes = 2 * fmax(n - 1, 0) .* log1m(p * q);
  vector[rows(p)] log_both_escape = fmax(n - 2, 0) .* log1m(p * q * (2 - q));
  return square(1 - p) .* exp(log_both_escape) .* -expm1(log_one_escapes - log_both_escape);
}

/** Simulated counts. */
array[] int davis_lo_rng(array[] int obligors, vector p, real q) {
  array[rows(p)] int counts;
  for (t in 1 : rows(p)) {
    int first = binomial_rng(obligors[t], p[t]);
    counts[t] = first + binomial_rng(obligors[t] - first, -expm1(first * log1m(q)));
  }
  return counts;
}

/**
 * Turns pseudo-observations of the total default probit into ones of the first-round probit.
 * Each first default brings about obligors * q more, which raises the mean and the noise.
 */
matrix before_contagion(matrix pseudo, array[] int obligors, real q) {
  int N = rows(pseudo);
  vector[N] infected = to_vector(obligors) * q;
  vector[N] total = Phi(pseudo[ : , 1]);
  vector[N] guess = inv_Phi(total ./ (1 + infected));
  return append_col(guess, pseudo[ : , 2] .* (1 + infected) ./ (square(1 + infected) + infected)
                           .* (1 + square(guess)) ./ (1 + square(pseudo[ : , 1])));
}
