// The seasons' effects sum to 0, and shrink towards none by their spread. A shift is the change of
// level at a break. The multiplier only helps the sampler.
vector<lower=0>[calendar_seasons > 0] season_sd;
vector<multiplier=inv_sqrt(inv(dot_self(season_sd) + 1e-20) + season_info)>[free_seasons] season_raw;
vector[calendar_breaks] shift;
