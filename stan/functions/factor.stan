// Vasicek's factor as a latent variable. Needs path.stan.
#include functions/vasicek.stan

/** The factors given y, made from z as easy_to_sample_lp makes a path. */
vector easy_factor_lp(vector z, vector y, real rho, matrix pseudo) {
  vector[rows(z) + 1] mapped = rescaled_factor(z, y, rho, pseudo);
  return with_volume_lp(mapped);
}
