// filter.stan for copies with one `real extra` and a constant level. Needs integrate.stan.
#include functions/filter.stan

vector ar1_left_out(array[] int defaults, array[] int obligors, matrix peaks, real extra, vector y,
                    real level, real phi, real stationary_sd, matrix rule) {
  vector[rows(y)] x = y - level;
  vector[1] extras = [extra]';
  return ar1_loo_terms(defaults, obligors, peaks, extras, y, x, phi, stationary_sd, rule);
}

vector ar1_filter(vector log_lik, int last, array[] int defaults, array[] int obligors, matrix peaks,
                  real extra, vector y, real level, real phi, real stationary_sd, real noise,
                  matrix rule) {
  vector[rows(y)] x = y - level;
  vector[1] extras = [extra]';
  return ar1_ahead_terms(log_lik, last, defaults, obligors, peaks, extras, y, x, phi, stationary_sd,
                         noise, rule);
}

vector ar1_ahead(vector log_lik, int last, array[] int defaults, array[] int obligors, matrix peaks,
                 real extra, vector y, real level, real phi, real stationary_sd) {
  return ar1_filter(log_lik, last, defaults, obligors, peaks, extra, y, level, phi, stationary_sd, 0,
                    rep_matrix(0, 2, 1));
}
