// count_outputs.stan, with the shortcuts and the long run of a Gaussian x with sd alpha and the
// model's `correlation`. y - x may vary.
#include blocks/count_outputs.stan
vector[T * want_log_lik_loo] log_lik_loo;
if (want_log_lik_loo) {
  log_lik_loo = kernel_loo_terms(defaults, obligors, peaks, extra_raw, y, x, alpha, gamma,
                                 table, fine_rule);
}
vector[T * want_log_lik_ahead] log_lik_ahead;
if (want_log_lik_ahead) {
  log_lik_ahead = kernel_ahead_terms(log_lik, last, defaults, obligors, peaks, extra_raw, y, x,
                                     alpha, gamma);
}
vector[25] stationary_pd = count_pd(rep_array(obligors[last], 25),
                                    stationary_states(y[1] - x[1], alpha), extra_raw);
vector[T] stationary_acf = correlation(lags(T), gamma);
vector[unsampled] onward_raw;
if (unsampled > 0) {
  onward_raw = kernel_states_rng(unsampled, y, x, alpha, gamma);
}
#include blocks/unsampled_outputs.stan
