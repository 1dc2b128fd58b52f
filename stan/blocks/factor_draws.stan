// All outputs but the scores, for independent periods whose state `probit_raw` is y
// with Vasicek's factor. The factor is such a model's whole path, so `pd` is given it.
vector[T] pd = count_pd(obligors, probit_raw, extra_raw);
array[T] int defaults_rep = count_rng(obligors, probit_raw, extra_raw);
vector[T] log_lik_sampled = count_log_prob(defaults, obligors, probit_raw, extra_raw);
vector[25] stationary_pd = count_pd(rep_array(obligors[last], 25),
                                    stationary_states(mean(y), sqrt(rho)) / sqrt(1 - rho), extra_raw);
vector[T] stationary_acf = one_hot_vector(T, 1);
matrix[futures, horizon] defaults_futures;
vector[unsampled] onward_raw;
if (futures > 0) {
  matrix[futures + 1, horizon] states_ = given_a_factor_rng(rep_matrix(tail(y, horizon)', futures + 1), rho);
  defaults_futures = counts_at_rng(futures, obligors, states_, extra_raw);
  onward_raw = head(states_[futures + 1]', unsampled);
}
#include blocks/unsampled_outputs.stan
