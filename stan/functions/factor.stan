// Vasicek's factor as a latent variable. Needs path.stan.
#include functions/vasicek.stan

/** The factors given y, made from z as easy_to_sample_lp makes a path. */
vector easy_factor_lp(vector z, vector y, real rho, matrix pseudo) {
  vector[rows(z) + 1] mapped = rescaled_factor(z, y[1 : rows(z)], rho, pseudo[1 : rows(z)]);
  vector[rows(z)] factor = with_volume_lp(mapped);
  return filled_up(factor, rows(y));
}

/** As easy_factor_lp, unless z is `given` as the factors themselves. */
vector factor_lp(vector z, vector y, real rho, matrix pseudo, int given) {
  if (given) {
    return filled_up(z, rows(y));
  }
  return easy_factor_lp(z, y, rho, pseudo);
}
