// Everything that a model of rates with a latent path needs. The model defines
//   vector rate_log_prob(vector z, vector side, vector y, vector law)
#include functions/path.stan
#include functions/rates.stan

// The filter and the scores are written for counts, and serve rates through stand-ins. `n` is a
// rate's place in `extra`, whose first 100 elements are kept for the law's parameters. `k` is 0 for
// a rate of 0, and `n` for a rate of 1, so that they treat a censored rate as they do such a count.
vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) {
  vector[rows(y)] side = fmin(to_vector(k), 1) - fmin(to_vector(n) - to_vector(k), 1);
  vector[rows(y)] z = extra[n];
  vector[100] law = head(extra, 100);
  return rate_log_prob(z, side, y, law);
}

vector count_pd(array[] int n, vector y, vector extra) {
  return Phi(y);
}

array[] int count_rng(array[] int n, vector y, vector extra) {
  return binomial_rng(n, Phi(y));
}

/** As probit_pseudo_observations. They are exact for normal noise, unless a rate is censored. */
matrix rate_pseudo_observations(vector z, vector side, vector weight, real noise) {
  return append_col(z + 0.2 * side, weight ./ (square(noise) + 0.05 * abs(side)));
}
