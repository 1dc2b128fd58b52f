// The outputs of a joint state y = level + F loadings' + u, where the columns of F and of u are
// independent Gaussian AR(1) paths. F has sd 1, u has own_sd, and the level may vary.
vector[T] log_lik = to_matrix(count_log_prob(all_defaults, all_obligors, to_vector(y), extra_raw), T, S)
                    * ones_vector(S);
matrix[T, S] pd = to_matrix(count_pd(all_obligors, to_vector(y), extra_raw), T, S);
matrix[T, S] defaults_rep = to_matrix(to_vector(count_rng(all_obligors, to_vector(y), extra_raw)), T, S);
vector[T] common_factor = -F_raw[ : , 1];
vector[T * want_log_lik_loo] log_lik_loo;
vector[T * want_log_lik_ahead] log_lik_ahead;
matrix[T * want_log_lik_ahead, S] log_lik_ahead_by_segment;
// The first factor as those terms drew it, given each period's counts.
vector[T * want_log_lik_loo] f_left_out_raw;
vector[T * want_log_lik_ahead] f_ahead_raw;
matrix[25, S] stationary_pd;
matrix[min(T, 61), S] stationary_acf;
array[futures] matrix[horizon, S] defaults_futures;
{
  matrix[T, S] level_ = y - F_raw * loadings_raw' - u;
  vector[rows(phi_raw)] phi_ = phi_raw ^ period_months;
  real own_phi_ = own_phi ^ period_months;
  if (want_log_lik_loo) {
    matrix[T, 2] left_out_ = joint_left_out_rng(defaults, obligors, peaks, extra_raw, level_, F_raw,
                                                loadings_raw, phi_, u, own_phi_, own_sd);
    log_lik_loo = left_out_[ : , 1];
    f_left_out_raw = left_out_[ : , 2];
  }
  if (want_log_lik_ahead) {
    matrix[T, S + 2] terms_ = joint_ahead_rng(last, defaults, obligors, peaks, extra_raw, level_,
                                              F_raw, loadings_raw, phi_, u, own_phi_, own_sd, rule);
    f_ahead_raw = terms_[ : , S + 2];
    log_lik_ahead = terms_[ : , S + 1];
    log_lik_ahead_by_segment = terms_[ : , 1 : S];
  }
  matrix[min(T, 61), S] covariance_ = joint_autocovariance(min(T, 61), level_, weight * ones_vector(S),
                                                           loadings_raw, phi_, own_phi_, own_sd);
  row_vector[S] centre_ = shares_when_weighted(weight * ones_vector(S))' * level_;
  for (s in 1 : S) {
    stationary_pd[ : , s] = count_pd(rep_array(obligors[last, s], 25),
                                     stationary_states(centre_[s], sqrt(covariance_[1, s])), extra_raw);
  }
  stationary_acf = diag_post_multiply(covariance_, inv(covariance_[1]));
  if (futures > 0) {
    array[futures + 1] matrix[horizon, S] states_ = joint_states_rng(futures + 1, horizon, level_, F_raw,
                                                                     loadings_raw, phi_, u, own_phi_, own_sd);
    array[horizon * S] int at_risk_ = stacked(obligors[T - horizon + 1 : T]);
    for (i_ in 1 : futures) {
      defaults_futures[i_] = joint_counts_rng(at_risk_, states_[i_], extra_raw);
    }
    if (unsampled > 0) {
      pd[T - horizon + 1 : T] = to_matrix(count_pd(at_risk_, to_vector(states_[futures + 1]), extra_raw), horizon, S);
      defaults_rep[T - horizon + 1 : T] = joint_counts_rng(at_risk_, states_[futures + 1], extra_raw);
    }
  }
}
