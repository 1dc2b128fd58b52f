// kernel.stan for copies with one `real extra` and a constant level. Needs integrate.stan.
#include functions/kernel.stan

vector toeplitz_left_out(array[] int defaults, array[] int obligors, matrix peaks, real extra, vector y,
                         real level, real stationary_sd, real decay, matrix table, matrix rule) {
  vector[rows(y)] x = y - level;
  vector[1] extras = [extra]';
  return kernel_loo_terms(defaults, obligors, peaks, extras, y, x, stationary_sd, decay, table, rule);
}

vector toeplitz_ahead(vector log_lik, int last, array[] int defaults, array[] int obligors, matrix peaks,
                      real extra, vector y, real level, real stationary_sd, real decay) {
  vector[rows(y)] x = y - level;
  vector[1] extras = [extra]';
  return kernel_ahead_terms(log_lik, last, defaults, obligors, peaks, extras, y, x, stationary_sd, decay);
}
