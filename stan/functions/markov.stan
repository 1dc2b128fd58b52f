// A Markov path. Needs path.stan. The model defines
//   vector first_log_prob(vector x, vector law)
//   vector step_log_prob(vector x, vector before, vector law)
// where `law` holds their parameters. The path's density and the filter both call them.
#include functions/lattice.stan

/** Log density of each element under Normal(0, sd). */
vector normal_terms(vector x, real sd) {
  return -0.5 * square(x * inv(sd)) - log(sd * sqrt(2 * pi()));
}

/** Log density of each element under a Student-t about 0 with this sd, for nu > 2. */
vector student_terms(vector x, real nu, real sd) {
  real spread = (nu - 2) * square(sd);
  return lgamma(0.5 * (nu + 1)) - lgamma(0.5 * nu) - 0.5 * log(pi() * spread)
         - 0.5 * (nu + 1) * log(1 + square(x) * inv(spread));
}

/** The sd of a step of an AR(1) path. */
real step_sd(real phi, real stationary_sd) {
  return stationary_sd * sqrt(1 - square(phi));
}

/** Log density of the path x. */
real path_lpdf(vector x, vector law) {
  int T = rows(x);
  return sum(first_log_prob(x[1 : 1], law)) + sum(step_log_prob(x[2 : T], x[1 : T - 1], law));
}

/** The counts' part of the log density, at the states in the first column of `paths`. */
real weighted_counts(array[] int defaults, array[] int obligors, vector weight, vector extra, matrix paths) {
  vector[rows(paths)] state = paths[ : , 1];
  return dot_product(weight, count_log_prob(defaults, obligors, state, extra));
}

/** As easy_to_sample_lp, unless z is `given` as the path itself. */
vector path_lp(vector z, real level, real phi, real stationary_sd, matrix pseudo, int given) {
  if (given) {
    return filled_up(z, rows(pseudo));
  }
  return easy_to_sample_lp(z, level, phi, stationary_sd, pseudo);
}
