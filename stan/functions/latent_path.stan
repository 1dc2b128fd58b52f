// path.stan for copies whose count_log_lik takes one `real extra`.
#include functions/priors.stan
#include functions/pseudo_observations.stan
#include functions/ar1.stan
#include functions/stationary.stan
#include functions/rescale.stan
#include functions/integrate.stan
#include functions/ar1_filter.stan
