// Everything that a model with a latent path needs. The model defines count_log_prob, and for its
// forecasts count_pd and count_rng.
#include functions/probit.stan
#include functions/poisson.stan
#include functions/beta_binomial.stan
#include functions/priors.stan
#include functions/pseudo_observations.stan
#include functions/ar1.stan
#include functions/stationary.stan
#include functions/rescale.stan
#include functions/quadrature.stan
#include functions/filter.stan

/** The values of a change of variables, whose last element, its log Jacobian, joins the target. */
vector with_volume_lp(vector mapped) {
  int T = rows(mapped) - 1;
  target += mapped[T + 1];
  return mapped[1 : T];
}

/**
 * A path's deviations from `level`, made from z, which is easier to sample. The Jacobian is added
 * here, so give the result any density, as if it were a parameter. The other arguments say
 * roughly what that density is; if they are off, sampling is slower but still exact.
 */
vector easy_to_sample_lp(vector z, real level, real phi, real stationary_sd, matrix pseudo) {
  vector[rows(z) + 1] mapped = rescaled_path(z, level, phi, stationary_sd, pseudo);
  return with_volume_lp(mapped);
}
