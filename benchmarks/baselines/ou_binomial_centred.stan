// OU-Binomial as the paper writes it: the path itself is the parameter.
data {
  int T;
  array[T] int obligors;
  array[T] int defaults;
  vector[2] prior_mu;
  vector[2] prior_phi;
  vector[1] prior_sigma;
}
parameters {
  real mu;
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  vector[T] y;
}
model {
  mu ~ normal(prior_mu[1], prior_mu[2]);
  phi ~ beta(prior_phi[1], prior_phi[2]);
  sigma ~ normal(0, prior_sigma[1]);
  y[1] ~ normal(mu, sigma / sqrt(1 - square(phi)));
  y[2 : T] ~ normal(mu + phi * (y[1 : T - 1] - mu), sigma);
  defaults ~ binomial(obligors, Phi(y));
}
generated quantities {
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], Phi(y[t]));
  }
}
