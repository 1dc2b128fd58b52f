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
vector[25] stationary_pd;
vector[T] stationary_acf;
{
  vector[T] level_ = y - x;
  vector[T] covariance_ = long_run_autocovariance(level_, weight, period_phi, stationary_sd);
  vector[25] states_ = stationary_states(dot_product(shares_when_weighted(weight), level_), sqrt(covariance_[1]));
  stationary_pd = count_pd(rep_array(obligors[last], 25), states_, extra_raw);
  stationary_acf = covariance_ / covariance_[1];
}
matrix[futures, horizon] defaults_futures;
vector[unsampled] onward_raw;
if (futures > 0) {
  matrix[futures + 1, horizon] states_ = ar1_states_rng(futures + 1, horizon, y, x, period_phi, stationary_sd);
  defaults_futures = counts_at_rng(futures, obligors, states_, extra_raw);
  onward_raw = head(states_[futures + 1]', unsampled);
}
#include blocks/unsampled_outputs.stan
