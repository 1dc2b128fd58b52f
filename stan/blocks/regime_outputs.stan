// The state y of a path with `regimes_raw`, and its outputs. The long run and the futures are the later regime's.
// There is no `log_lik_ahead`: each later count widens the dates that the break may have.
vector[T] break_probability = zeros_vector(T);
break_probability[dates[1] : dates[2]] = softmax(by_date_raw);
vector[T] is_later_raw = ceil(0.5 * (cumulative_sum(break_probability) - 1e-12 - (1 - 2e-12) * Phi(date_raw[1])));
vector[T] y = filled_up(earlier_raw[ : , 1] + head(is_later_raw, S) .* (later_raw[ : , 1] - earlier_raw[ : , 1]), T);
#include blocks/count_outputs.stan
vector[T * want_log_lik_loo] log_lik_loo;
if (want_log_lik_loo) {
  matrix[T, 2] given_others_ = regime_states_given_others(y, append_col(1 - is_later_raw, is_later_raw) * regimes_raw);
  log_lik_loo = state_integrated_out(defaults, obligors, given_others_, peaks, extra_raw, rule);
}
vector[25] stationary_pd;
vector[T] stationary_acf = ar1_acf(T, regimes_raw[2, 2], 1);
{
  vector[25] states_ = stationary_states(regimes_raw[2, 1], regimes_raw[2, 3]);
  stationary_pd = count_pd(rep_array(obligors[last], 25), states_, extra_raw);
}
matrix[futures, horizon] defaults_futures;
vector[unsampled] onward_raw;
if (futures > 0) {
  vector[T] x_ = y - regimes_raw[2, 1];
  matrix[futures + 1, horizon] states_ = ar1_states_rng(futures + 1, horizon, y, x_, regimes_raw[2, 2], regimes_raw[2, 3]);
  defaults_futures = counts_at_rng(futures, obligors, states_, extra_raw);
  onward_raw = head(states_[futures + 1]', unsampled);
}
#include blocks/unsampled_outputs.stan
