// Vasicek's one-factor model with independent periods: the industry's baseline.
//
//   defaults[t] ~ Binomial(obligors[t], Phi((mu - sqrt(rho) f[t]) / sqrt(1 - rho)))
//   f[t]        ~ Normal(0, 1)
//   mu ~ Normal, rho ~ Beta
//
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: static_vasicek
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  vector[2] prior_mu;   // normal: mean, sd
  vector[2] prior_rho;  // beta
}
parameters {
  real mu;
  real<lower=0, upper=1> rho;
  vector[T] f;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(rho | prior_rho[1], prior_rho[2]);
  vector[T] probit = (mu - sqrt(rho) * f) / sqrt(1 - rho);
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], Phi(probit[t]));
  }
}
model {
  target += lprior / square(prior_scale);
  f ~ std_normal();
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = Phi(probit);
  array[T] int defaults_rep = binomial_rng(obligors, pd);
  vector[25] stationary_pd = Phi((mu + sqrt(rho) * linspaced_vector(25, -6, 6)) / sqrt(1 - rho));
  vector[T] stationary_acf = one_hot_vector(T, 1);
}
