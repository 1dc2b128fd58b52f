// count_outputs.stan, with the shortcuts and the long run of an AR(1) x with Student-t steps.
// y - x may vary.
#include blocks/count_outputs.stan
vector[T * want_log_lik_loo] log_lik_loo;
if (want_log_lik_loo) {
  matrix[T, 2] given_others = student_states_given_others_rng(y, x, nu, period_phi, stationary_sd);
  log_lik_loo = state_integrated_out(defaults, obligors, given_others, peaks, extra_raw, rule);
}
vector[T * want_log_lik_ahead] log_lik_ahead;
if (want_log_lik_ahead) {
  log_lik_ahead = student_ahead_terms_rng(log_lik, last, defaults, obligors, peaks, extra_raw, y, x, nu,
                                          period_phi, stationary_sd);
}
vector[25] stationary_pd;
vector[T] stationary_acf;
vector[25] stationary_state = student_stationary_states(0, nu, period_phi, 1);
real stationary_step_nu = nu;
{
  vector[T] level_ = y - x;
  vector[T] covariance_ = long_run_autocovariance(level_, weight, period_phi, stationary_sd);
  vector[25] states_ = dot_product(shares_when_weighted(weight), level_) + sqrt(covariance_[1]) * stationary_state;
  stationary_pd = count_pd(rep_array(obligors[last], 25), states_, extra_raw);
  stationary_acf = covariance_ / covariance_[1];
}
matrix[futures, horizon] defaults_futures;
vector[unsampled] onward_raw;
if (futures > 0) {
  matrix[futures + 1, horizon] states_ = student_states_rng(futures + 1, horizon, y, x, nu, period_phi, stationary_sd);
  defaults_futures = counts_at_rng(futures, obligors, states_, extra_raw);
  onward_raw = head(states_[futures + 1]', unsampled);
}
#include blocks/unsampled_outputs.stan
