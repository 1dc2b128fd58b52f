// As ar1_outputs.stan, for counts whose state `probit_raw` is y with Vasicek's factor. The factor
// is integrated out of the scores and of `pd`, which assumes a probit link.
vector[T] pd = Phi(y);
vector[T] pair_covariance = vasicek_covariance(y, rho);
array[T] int defaults_rep = count_rng(obligors, probit_raw, extra_raw);
vector[T] log_lik_sampled = count_log_prob(defaults, obligors, probit_raw, extra_raw);
vector[T] log_lik;
vector[T * want_log_lik_loo] log_lik_loo;
vector[T * want_log_lik_ahead] log_lik_ahead;
if (want_log_lik) {
  matrix[T, 2] given_path = with_factor(append_col(y, zeros_vector(T)), rho);
  log_lik = state_integrated_out(defaults, obligors, given_path, peaks, extra_raw, fine_rule);
}
if (want_log_lik_loo) {
  matrix[T, 2] given_others = with_factor(ar1_states_given_others(y, x, period_phi, stationary_sd), rho);
  log_lik_loo = state_integrated_out(defaults, obligors, given_others, peaks, extra_raw, rule);
}
if (want_log_lik_ahead) {
  real stretch = inv_sqrt(1 - rho);
  log_lik_ahead = ar1_ahead_terms(log_lik, last, defaults, obligors, peaks, extra_raw, stretch * y,
                                  stretch * x, period_phi, stretch * stationary_sd, rho / (1 - rho),
                                  coarse_rule);
}
vector[25] stationary_pd;
vector[T] stationary_acf;
{
  vector[T] level_ = y - x;
  vector[T] covariance_ = long_run_autocovariance(level_, weight, period_phi, stationary_sd)
                          + rho * one_hot_vector(T, 1);
  vector[25] states_ = stationary_states(dot_product(shares_when_weighted(weight), level_), sqrt(covariance_[1]));
  stationary_pd = Phi(states_ / sqrt(1 - rho));
  stationary_acf = covariance_ / covariance_[1];
}
matrix[futures, horizon] defaults_futures;
if (futures > 0) {
  matrix[futures + 1, horizon] paths_ = ar1_states_rng(futures + 1, horizon, y, x, period_phi, stationary_sd);
  matrix[futures + 1, horizon] states_ = given_a_factor_rng(paths_, rho);
  defaults_futures = counts_at_rng(futures, obligors, states_, extra_raw);
  if (unsampled > 0) {
    pd[T - unsampled + 1 : T] = Phi(paths_[futures + 1]');
    defaults_rep[T - unsampled + 1 : T] = count_rng(obligors[T - unsampled + 1 : T], states_[futures + 1]', extra_raw);
  }
}
