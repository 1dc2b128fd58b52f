// Everything a model with a latent Gaussian path needs. Include it after count_log_lik.
#include functions/priors.stan
#include functions/pseudo_observations.stan
#include functions/ar1.stan
#include functions/stationary.stan
#include functions/rescale.stan
#include functions/integrate.stan
#include functions/ar1_filter.stan
