// For the `data` block of a model that takes --seasons and --break. Either count may be 0.
int<lower=0> calendar_seasons, calendar_breaks;
matrix[T, calendar_seasons] calendar_in_season;
matrix[T, calendar_breaks] calendar_before_break;
vector[1] prior_season_sd;  // half-normal: sd
vector[2] prior_shift;      // normal: mean, sd
