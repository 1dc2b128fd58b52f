// The outputs of an urn that holds a and b, and discounts the past by `discount_raw`.
int observation_driven = 1;
vector[T] log_lik = beta_binomial_terms(k, n, a, b);
vector[T] log_lik_ahead = beta_binomial_terms(k, n, a + held_out_defaults * discount_raw,
                                              b + held_out_survivors * discount_raw);
vector[T] pd;
vector[T] defaults_rep;
{
  matrix[T, 2] drawn = urn_rng(defaults, obligors, weight, a, b, discount_raw);
  pd = drawn[ : , 1];
  defaults_rep = drawn[ : , 2];
}
