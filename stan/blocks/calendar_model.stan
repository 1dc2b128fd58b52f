// For the model block: the seasons given their spread.
if (calendar_seasons > 0) {
  target += normal_lpdf(season_raw | 0, season_sd[1]);
}
