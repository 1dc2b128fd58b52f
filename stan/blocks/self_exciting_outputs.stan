// The outputs of a `rate` that past rates move from Phi(mu) by `effect_raw`, given count_terms.
int observation_driven = 1;
vector[T] log_lik = count_terms(k, n, rate, dispersion_raw);
vector[T] log_lik_ahead;
vector[T] pd;
vector[T] defaults_rep;
{
  vector[T] given_all = rate + held_out_rates * effect_raw - Phi(mu) * (held_out_known * effect_raw);
  log_lik_ahead = count_terms(k, n, given_all, dispersion_raw);
  matrix[T, 2] drawn = self_exciting_rng(k, n, weight, rate, Phi(mu), effect_raw, dispersion_raw);
  pd = drawn[ : , 1];
  defaults_rep = drawn[ : , 2];
}
