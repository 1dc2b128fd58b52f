// A Polya urn in which past counts fade exponentially (Hisakado & Mori 2020).
//
//   defaults[t] ~ BetaBinomial(obligors[t], a[t], b[t])
//   a[t] = theta z       + sum over i of r^i defaults[t-i],   z = (1 - rho_d) / rho_d
//   b[t] = (1 - theta) z + sum over i of r^i survivors[t-i]
//   theta, rho_d, r ~ Uniform
//
// Textbook Stan: the same posterior as the bundled file, but it can miss the
// posterior's long tail of weak memory, with no warning from R-hat.
// Defaults of: urn_exp
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  vector<lower=0, upper=1>[2] prior_theta;  // each flat, from the first number to the second
  vector<lower=0, upper=1>[2] prior_rho_d;
  vector<lower=0, upper=1>[2] prior_r;
  vector<lower=0, upper=1>[1] prior_logit_flat;  // 1 makes theta and rho_d flat in their logits
}
parameters {
  real<lower=prior_theta[1], upper=prior_theta[2]> theta;
  real<lower=prior_rho_d[1], upper=prior_rho_d[2]> rho_d;
  real<lower=prior_r[1], upper=prior_r[2]> r;
}
transformed parameters {
  real lprior = uniform_lpdf(theta | prior_theta[1], prior_theta[2])
                + uniform_lpdf(rho_d | prior_rho_d[1], prior_rho_d[2])
                + uniform_lpdf(r | prior_r[1], prior_r[2])
                + prior_logit_flat[1] * -log(theta * (1 - theta) * rho_d * (1 - rho_d));
  vector[T] a = rep_vector(theta * (1 - rho_d) / rho_d, T);
  vector[T] b = rep_vector((1 - theta) * (1 - rho_d) / rho_d, T);
  for (t in 2 : T) {
    for (i in 1 : t - 1) {
      a[t] += (weight[i] > 0) * r ^ (t - i) * defaults[i];
      b[t] += (weight[i] > 0) * r ^ (t - i) * (obligors[i] - defaults[i]);
    }
  }
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = beta_binomial_lpmf(defaults[t] | obligors[t], a[t], b[t]);
  }
}
model {
  target += lprior / square(prior_scale);
  target += dot_product(weight, log_lik);
}
generated quantities {
  int observation_driven = 1;
  vector[T] pd;
  vector[T] defaults_rep;
  for (t in 1 : T) {
    real bad = a[t] + (weight[t] > 0) * defaults[t];
    real good = b[t] + (weight[t] > 0) * (obligors[t] - defaults[t]);
    // A period with no weight feeds the later ones with its simulated count.
    for (i in 1 : t - 1) {
      bad += (weight[i] == 0) * r ^ (t - i) * defaults_rep[i];
      good += (weight[i] == 0) * r ^ (t - i) * (obligors[i] - defaults_rep[i]);
    }
    pd[t] = beta_rng(bad, good);
    defaults_rep[t] = binomial_rng(obligors[t], pd[t]);
  }
}
