// Every output of rates whose probits are the state y plus normal `noise`, where x is a Gaussian
// AR(1) path. y - x may vary.
vector[T] log_lik = rate_log_prob(probit, side, y, rate_law_raw);
vector[T] pd = Phi(y / sqrt(1 + square(noise)));
vector[T] rate_rep = to_vector(probit_normal_rng(rep_matrix(y, 1), noise));

vector[100 + T] extra_raw = append_row(append_row(rate_law_raw, zeros_vector(100 - rows(rate_law_raw))), probit);
matrix[T, 2] peaks_raw = rate_pseudo_observations(probit, side, ones_vector(T), noise);
vector[T * want_log_lik_loo] log_lik_loo;
if (want_log_lik_loo) {
  log_lik_loo = ar1_loo_terms(defaults, obligors, peaks_raw, extra_raw, y, x, period_phi, stationary_sd, rule);
}
vector[T * want_log_lik_ahead] log_lik_ahead;
if (want_log_lik_ahead) {
  log_lik_ahead = ar1_ahead_terms(log_lik, last, defaults, obligors, peaks_raw, extra_raw, y, x,
                                  period_phi, stationary_sd, 0, rep_matrix(0, 2, 1));
}

// The long run is that of the last regime, averaged over the seasons. It counts the noise as risk.
vector[T * has_calendar] calendar_effect = head(calendar_raw, T * has_calendar);
vector[25] stationary_pd, stationary_pd_without_noise;
vector[T] stationary_acf, stationary_acf_without_noise;
{
  vector[T] level_ = y - x - calendar_raw;
  real centre_ = dot_product(shares_when_weighted(weight), level_);
  vector[T] lasting_ = long_run_autocovariance(level_, weight, period_phi, stationary_sd);
  vector[T] whole_ = lasting_ + square(noise) * one_hot_vector(T, 1);
  vector[25] states_ = stationary_states(centre_, sqrt(whole_[1]));
  stationary_pd = pd_over_seasons(1, states_, season, extra_raw);
  stationary_acf = whole_ / whole_[1];
  vector[25] means_ = stationary_states(centre_, sqrt(lasting_[1])) / sqrt(1 + square(noise));
  vector[calendar_seasons] season_ = season / sqrt(1 + square(noise));
  stationary_pd_without_noise = pd_over_seasons(1, means_, season_, extra_raw);
  stationary_acf_without_noise = lasting_ / lasting_[1];
}

matrix[futures, horizon] rate_futures;
if (futures > 0) {
  matrix[futures + 1, horizon] states_ = ar1_states_rng(futures + 1, horizon, y, x, period_phi, stationary_sd);
  matrix[futures + 1, horizon] rates_ = probit_normal_rng(states_, noise);
  rate_futures = rates_[1 : futures];
  if (unsampled > 0) {
    pd[T - unsampled + 1 : T] = Phi(states_[futures + 1]' / sqrt(1 + square(noise)));
    rate_rep[T - unsampled + 1 : T] = rates_[futures + 1]';
  }
}

// As lattice_outputs.stan.
vector[9 * (lattice_reach > 0)] lattice_plan_raw;
matrix[T * (lattice_nodes > 0), 4] lattice_raw;
if (lattice_reach > 0) {
  int side_ = 0;
  matrix[T, 2] peaks = peaks_raw;
  matrix[T, 3] paths_ = append_col(append_col(y, x), zeros_vector(T));
  vector[2] scale_ = [1, 1]';
  vector[rows(law_raw)] law_ = law_raw, side_law_ = law_raw;
  matrix[2, 2] parts_ = [[period_phi, stationary_sd], [0, 0]];
  #include blocks/lattice_sweep.stan
}
