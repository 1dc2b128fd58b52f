// count_outputs.stan, with the shortcuts and the long run of two Gaussian AR(1) paths, `slow` and
// `fast`. y - slow - fast may vary.
#include blocks/count_outputs.stan
vector[T * want_log_lik_loo] log_lik_loo;
vector[T * want_log_lik_ahead] log_lik_ahead;
vector[25] stationary_pd;
vector[T] stationary_acf;
matrix[futures, horizon] defaults_futures;
{
  vector[T] level_ = y - slow - fast;
  if (want_log_lik_loo) {
    matrix[T, 2] given_others = ar1_states_given_others(y - fast, slow, phi_raw[1], sd_raw[1])
                                + ar1_given_others(fast, 0, phi_raw[2], sd_raw[2]);
    log_lik_loo = state_integrated_out(defaults, obligors, given_others, peaks, extra_raw, rule);
  }
  if (want_log_lik_ahead) {
    vector[2] start_ = [slow[last], fast[last]]';
    log_lik_ahead = two_scale_ahead_terms_rng(log_lik, last, defaults, obligors, peaks, extra_raw, level_,
                                              start_, phi_raw, sd_raw);
  }
  vector[T] covariance_ = long_run_autocovariance(level_, weight, phi_raw[1], sd_raw[1])
                          + square(sd_raw[2]) * ar1_acf(T, phi_raw[2], 1);
  vector[25] states_ = stationary_states(dot_product(shares_when_weighted(weight), level_), sqrt(covariance_[1]));
  stationary_pd = count_pd(rep_array(obligors[last], 25), states_, extra_raw);
  stationary_acf = covariance_ / covariance_[1];
}
vector[unsampled] onward_raw;
if (futures > 0) {
  vector[2] start_ = [slow[T - horizon], fast[T - horizon]]';
  vector[T] level_ = y - slow - fast;
  matrix[futures + 1, horizon] states_ = two_scale_states_rng(futures + 1, horizon, level_, start_, phi_raw, sd_raw);
  defaults_futures = counts_at_rng(futures, obligors, states_, extra_raw);
  onward_raw = head(states_[futures + 1]', unsampled);
}
#include blocks/unsampled_outputs.stan
