// Gaussian stand-ins for counts: a matrix whose row t holds a guess at state t and its precision.
// They steer the sampler and place quadrature nodes. A poor one costs speed, never correctness.

/**
 * Each period's default rate, shrunk towards that of its neighbours by two defaults' worth.
 * A period of weight 0 contributes nothing.
 */
vector smoothed_rate(array[] int defaults, array[] int obligors, vector weight) {
  int T = rows(weight);
  vector[T] k = weight .* to_vector(defaults);
  vector[T] n = weight .* to_vector(obligors);
  vector[T] near_k = k;
  vector[T] near_n = n;
  row_vector[2] earlier = [0, 0];
  row_vector[2] later = [0, 0];
  for (i in 1 : T - 1) {
    earlier = 0.8 * (earlier + [k[i], n[i]]);
    later = 0.8 * (later + [k[T + 1 - i], n[T + 1 - i]]);
    near_k[i + 1] += earlier[1];
    near_n[i + 1] += earlier[2];
    near_k[T - i] += later[1];
    near_n[T - i] += later[2];
  }
  real overall = (sum(k) + 0.5) / (sum(n) + 1);
  vector[T] nearby = (near_k + 0.5) ./ (near_n + 0.5 / overall);
  return (k + 2) ./ (n + 2 ./ nearby);
}

/** One Fisher scoring step of a binomial probit likelihood, from the given rates. */
matrix probit_step(vector k, vector n, vector rate) {
  vector[rows(k)] y = inv_Phi(rate);
  vector[rows(k)] slope = exp(-0.5 * square(y)) / sqrt(2 * pi());
  vector[rows(k)] step = (k - n .* rate) ./ (fmax(n, 1) .* slope);
  return append_col(y + fmin(fmax(step, -1), 1), n .* square(slope) ./ (rate .* (1 - rate)));
}

/** Pseudo-observations of the default probit, for the sampler: `weight` scales the precision. */
matrix probit_pseudo_observations(array[] int defaults, array[] int obligors, vector weight) {
  return probit_step(weight .* to_vector(defaults), weight .* to_vector(obligors),
                     smoothed_rate(defaults, obligors, weight));
}

/** Where each count alone puts its default probit, for quadrature. */
matrix probit_peaks(array[] int defaults, array[] int obligors) {
  vector[size(defaults)] n = to_vector(obligors);
  vector[size(defaults)] rate = (to_vector(defaults) + 0.5) ./ (n + 1);
  return probit_step(n .* rate, n, rate);
}

/** As probit_pseudo_observations, of the log intensity per 3,000 obligors. */
matrix poisson_pseudo_observations(array[] int defaults, array[] int obligors, vector weight) {
  vector[rows(weight)] rate = smoothed_rate(defaults, obligors, weight);
  vector[rows(weight)] expected = weight .* to_vector(obligors) .* rate;
  vector[rows(weight)] step = (weight .* to_vector(defaults) - expected) ./ fmax(expected, 1e-300);
  return append_col(log(3000 * rate) + fmin(step, 2), expected);
}

/** As probit_peaks, of the log intensity per 3,000 obligors. */
matrix poisson_peaks(array[] int defaults, array[] int obligors) {
  vector[size(defaults)] n = to_vector(obligors);
  vector[size(defaults)] rate = (to_vector(defaults) + 0.5) ./ (n + 1);
  return append_col(log(3000 * rate), n .* rate);
}

/** The counts with those of weight 0 set to 0, for code whose rounding depends on a count. */
array[] int weighted_only(array[] int counts, vector weight) {
  array[size(counts)] int kept;
  for (t in 1 : size(counts)) {
    kept[t] = weight[t] > 0 ? counts[t] : 0;
  }
  return kept;
}

/** Turns pseudo-observations of a state into ones of that state less `effect`. */
matrix less_effect(matrix pseudo, vector effect) {
  return append_col(pseudo[ : , 1] - effect, pseudo[ : , 2]);
}
