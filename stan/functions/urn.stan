// The discounted Polya urn's counts (Hisakado & Mori 2020, section II and appendix A).

/** Entry (t, i) is the value i periods before t, or 0 before the first period. */
matrix by_lag(vector values) {
  int T = rows(values);
  matrix[T, T] lagged;
  for (i in 1 : T) {
    lagged[ : , i] = append_row(zeros_vector(i), head(values, T - i));
  }
  return lagged;
}

/** 1 where a period has any weight. Tempering changes what a count says, not what it feeds. */
vector has_weight(vector weight) {
  vector[rows(weight)] indicator;
  for (t in 1 : rows(weight)) {
    indicator[t] = weight[t] > 0;
  }
  return indicator;
}

/** log BetaBinomial(k | n, a, b) for each period; 0 where there are no obligors. */
vector beta_binomial_terms(vector k, vector n, vector a, vector b) {
  return lchoose(n, k) + lbeta(a + k, b + n - k) - lbeta(a, b);
}

/**
 * A draw of each period's default probability (column 1) and of a count from it (column 2).
 *
 * A period with a weight is drawn given its count. Any other is drawn from the urn, and its
 * simulated count feeds the periods after it, so the held-out tail is a forecast.
 *
 * @param a, b The urn's contents before each period, from the counts that have a weight
 * @param discount The weight of a count 1, 2, ... periods later
 */
matrix urn_rng(array[] int defaults, array[] int obligors, vector weight, vector a, vector b,
               vector discount) {
  int T = rows(a);
  matrix[T, 2] drawn;
  vector[T] more_a = zeros_vector(T);
  vector[T] more_b = zeros_vector(T);
  for (t in 1 : T) {
    int seen_k = weight[t] > 0 ? defaults[t] : 0;
    int seen_n = weight[t] > 0 ? obligors[t] : 0;
    real p = beta_rng(a[t] + more_a[t] + seen_k, b[t] + more_b[t] + seen_n - seen_k);
    real k = binomial_rng(obligors[t], p);
    drawn[t, 1] = p;
    drawn[t, 2] = k;
    if (weight[t] == 0 && t < T) {
      more_a[t + 1 : T] = more_a[t + 1 : T] + k * discount[1 : T - t];
      more_b[t + 1 : T] = more_b[t + 1 : T] + (obligors[t] - k) * discount[1 : T - t];
    }
  }
  return drawn;
}
