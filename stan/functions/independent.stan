// Independent standard normal factors as a Markov path, so that the filter can sum over them.
#include functions/markov.stan

vector first_log_prob(vector x, vector law) {
  return normal_terms(x, 1);
}

vector step_log_prob(vector x, vector before, vector law) {
  return normal_terms(x, 1);
}
