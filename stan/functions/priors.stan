// Normal priors cut to a parameter's range, normalised.

/** Normal(centre, scale) on x > 0. */
real positive_normal_lpdf(real x, real centre, real scale) {
  return normal_lpdf(x | centre, scale) - std_normal_lcdf(centre / scale | );
}

/** Normal(centre, scale) on 0 < x < 1. */
real unit_normal_lpdf(real x, real centre, real scale) {
  return normal_lpdf(x | centre, scale) - log(Phi((1 - centre) / scale) - Phi(-centre / scale));
}
