// count_outputs.stan, with the shortcuts and the long run of a Gaussian AR(1) x. y - x may vary.
#include blocks/count_outputs.stan
vector[T * want_log_lik_loo] log_lik_loo;
if (want_log_lik_loo) {
  log_lik_loo = ar1_loo_terms(defaults, obligors, peaks, extra_raw, y, x, period_phi,
                              stationary_sd, rule);
}
vector[T * want_log_lik_ahead] log_lik_ahead;
if (want_log_lik_ahead) {
  log_lik_ahead = ar1_ahead_terms(log_lik, last, defaults, obligors, peaks, extra_raw, y, x,
                                  period_phi, stationary_sd, 0, rep_matrix(0, 2, 1));
}
vector[25] stationary_pd = count_pd(rep_array(obligors[last], 25),
                                    stationary_states(y[1] - x[1], stationary_sd), extra_raw);
vector[T] stationary_acf = ar1_acf(T, period_phi, 1);
matrix[futures, horizon] defaults_futures;
if (futures > 0) {
  defaults_futures = ar1_futures_rng(futures, horizon, obligors, y, x, period_phi, stationary_sd, 0, extra_raw);
}
