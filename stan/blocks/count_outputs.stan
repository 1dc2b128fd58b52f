// The outputs that follow from the state y and the three count_ functions, whatever y's law is.
vector[T] log_lik = count_log_prob(defaults, obligors, y, extra_raw);
vector[T] pd = count_pd(obligors, y, extra_raw);
array[T] int defaults_rep = count_rng(obligors, y, extra_raw);
