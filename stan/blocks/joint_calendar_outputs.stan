// After joint_outputs.stan; otherwise as calendar_outputs.stan.
vector[T * has_calendar] calendar_effect = head(calendar_raw, T * has_calendar);
if (has_calendar) {
  matrix[T, S] level_ = y - F_raw * loadings_raw' - u - rep_matrix(calendar_raw, S);
  vector[rows(phi_raw)] phi_ = phi_raw ^ period_months;
  matrix[min(T, 61), S] covariance_ = joint_autocovariance(min(T, 61), level_, weight * ones_vector(S), loadings_raw,
                                                           phi_, own_phi ^ period_months, own_sd);
  row_vector[S] centre_ = shares_when_weighted(weight * ones_vector(S))' * level_;
  for (s in 1 : S) {
    vector[25] states_ = stationary_states(centre_[s], sqrt(covariance_[1, s]));
    stationary_pd[ : , s] = pd_over_seasons(obligors[last, s], states_, season, extra_raw);
  }
  stationary_acf = diag_post_multiply(covariance_, inv(covariance_[1]));
}
