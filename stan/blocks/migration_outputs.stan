// After one_factor_outputs.stan. It adds the moves to each score, and follows a cohort through them.
// The shift is move_rest_raw + move_loading f + noise.
log_lik += to_matrix(moves_log_prob(to_vector(w), bounds_raw, places, cells, ends, ways), T, S) * ones_vector(S);
if (want_log_lik_loo) {
  log_lik_loo += to_matrix(moves_integrated_out_rng(to_vector(move_rest_raw + rep_matrix(move_loading * f_left_out_raw, S)),
                                                    spread_raw, seen_raw, bounds_raw, places, cells, ends, ways),
                           T, S) * ones_vector(S);
}
if (want_log_lik_ahead) {
  log_lik_ahead += to_matrix(moves_integrated_out_rng(to_vector(move_rest_raw + rep_matrix(move_loading * f_ahead_raw, S)),
                                                      spread_raw, seen_raw, bounds_raw, places, cells, ends, ways),
                             T, S) * ones_vector(S);
}
array[T * want_move_chances] matrix[S, S] move_chances;
for (t_ in 1 : T * want_move_chances) {
  move_chances[t_] = survivors_matrix(w[t_]', bounds_raw);
}
array[futures] matrix[horizon, S] cohort_pd;
matrix[S * (futures > 0), S + 1] migration_ahead, migration_ahead_mean, migration_long_run;
if (futures > 0) {
  matrix[T, S] level_ = y - f * loading' - u;
  matrix[horizon, futures] f_ = ar1_continuation(horizon, period_phi)
                                * append_row(rep_row_vector(f[T - horizon], futures), normal_matrix_rng(horizon, futures));
  matrix[horizon, horizon + 1] onwards_ = ar1_continuation(horizon, period_own_phi);
  array[horizon * S] int at_risk_ = stacked(obligors[T - horizon + 1 : T]);
  vector[horizon * S] spread_ = to_vector(rep_matrix(move_sd', horizon));
  migration_ahead_mean = rep_matrix(0, S, S + 1);
  for (i_ in 1 : futures) {
    matrix[horizon, S] y_ = level_[T - horizon + 1 : T] + f_[ : , i_] * loading'
                            + onwards_ * append_row(u[T - horizon], own_sd * normal_matrix_rng(horizon, S));
    vector[horizon * S] noise_ = noise_rng(spread_);
    matrix[horizon, S] w_ = move_rest_raw[T - horizon + 1 : T] + rep_matrix(move_loading * f_[ : , i_], S)
                            + to_matrix(noise_, horizon, S);
    matrix[horizon + S + 1, S] found_ = followed(at_risk_, y_, extra_raw, w_, bounds_raw, year);
    cohort_pd[i_] = found_[1 : horizon];
    migration_ahead = found_[horizon + 1 : horizon + S + 1]';
    migration_ahead_mean += migration_ahead / futures;
  }
  // The covariates and the seasons count as Gaussian noise, and the level is the last regime's.
  vector[T] fitted_ = weight * ones_vector(S);
  row_vector[T] shares_ = shares_when_weighted(fitted_)';
  real other_ = square(own_sd) + variance_when_weighted(covariates * beta, fitted_)
                + dot_self(season) / max(calendar_seasons, 1);
  matrix[S, 3] defaults_ = append_col(append_col((shares_ * (level_ - rep_matrix(calendar_raw, S)))', loading),
                                      rep_vector(other_, S));
  matrix[S, 3] moves_ = append_col((shares_ * move_rest_raw)',
                                   rep_matrix([move_loading, variance_when_weighted(covariates * move_beta, fitted_)], S));
  migration_long_run = long_run_matrix(defaults_, moves_, move_sd, bounds_raw, period_phi, year, obligors[last],
                                       extra_raw, rule);
}
