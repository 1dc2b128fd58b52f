// For `transformed parameters`. Add `calendar_lprior_raw` to `lprior`, and `calendar_raw` to the state.
vector[calendar_seasons] season = season_basis * season_raw;
real calendar_lprior_raw = calendar_log_prior(season_sd, shift, prior_season_sd, prior_shift);
vector[T] calendar_raw = by_calendar(calendar_in_season, season, calendar_before_break, shift);
