// The power kernel as the paper writes it: a standard-normal factor with a dense correlation.
data {
  int T;
  array[T] int obligors;
  array[T] int defaults;
  vector[2] prior_lambda0;
  vector[2] prior_alpha;
  vector[2] prior_gamma;
}
transformed data {
  vector[T] log_exposure = log(to_vector(obligors) / 3000);
  matrix[T, T] log_lag;
  for (i in 1 : T) {
    for (j in 1 : T) {
      log_lag[i, j] = log1p(abs(i - j));
    }
  }
}
parameters {
  real<lower=0> lambda0;
  real<lower=0> alpha;
  real<lower=0> gamma;
  vector[T] y;
}
model {
  lambda0 ~ normal(prior_lambda0[1], prior_lambda0[2]);
  alpha ~ normal(prior_alpha[1], prior_alpha[2]);
  gamma ~ normal(prior_gamma[1], prior_gamma[2]);
  y ~ multi_normal(rep_vector(0, T), exp(-gamma * log_lag));
  defaults ~ poisson_log(log(lambda0) + alpha * y + log_exposure);
}
generated quantities {
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = poisson_log_lpmf(defaults[t] | log(lambda0) + alpha * y[t] + log_exposure[t]);
  }
}
