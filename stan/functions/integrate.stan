// quadrature.stan for copies whose count_log_lik takes one `real extra`.
#include functions/quadrature.stan

vector count_log_prob(array[] int defaults, array[] int obligors, vector state, vector extra) {
  return count_log_lik(defaults, obligors, state, extra[1]);
}

matrix count_log_lik_at(array[] int defaults, array[] int obligors, matrix states, real extra) {
  vector[1] extras = [extra]';
  return count_log_prob_at(defaults, obligors, states, extras);
}

matrix state_given_count(array[] int defaults, array[] int obligors, matrix moments, matrix peaks,
                         real extra, int steps) {
  vector[1] extras = [extra]';
  return state_after_count(defaults, obligors, moments, peaks, extras, steps);
}

vector integrate_state(array[] int defaults, array[] int obligors, matrix moments, matrix peaks,
                       real extra, matrix rule) {
  vector[1] extras = [extra]';
  return state_integrated_out(defaults, obligors, moments, peaks, extras, rule);
}
