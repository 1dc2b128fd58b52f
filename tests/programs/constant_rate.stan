// Poisson counts at one rate with a gamma prior: conjugate, so every score has a closed form.
data {
  int T;
  array[T] int obligors;
  array[T] int defaults;
  vector[T] weight;
  real prior_scale;
}
parameters {
  real<lower=0> rate;
}
model {
  target += gamma_lpdf(rate | 30, 2000) / square(prior_scale);
  for (t in 1 : T) {
    target += weight[t] * poisson_lpmf(defaults[t] | rate * obligors[t]);
  }
}
generated quantities {
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = poisson_lpmf(defaults[t] | rate * obligors[t]);
  }
}
