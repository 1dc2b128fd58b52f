// After ar1_outputs.stan. The calendar is no risk, so the long run is that of the last regime,
// averaged over the seasons.
vector[T * has_calendar] calendar_effect = head(calendar_raw, T * has_calendar);
if (has_calendar) {
  vector[T] level_ = y - x - calendar_raw;
  vector[T] covariance_ = long_run_autocovariance(level_, weight, period_phi, stationary_sd);
  vector[25] states_ = stationary_states(dot_product(shares_when_weighted(weight), level_), sqrt(covariance_[1]));
  stationary_pd = pd_over_seasons(obligors[last], states_, season, extra_raw);
  stationary_acf = covariance_ / covariance_[1];
}
