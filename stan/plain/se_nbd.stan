// SE-NBD: a Hawkes process that also clusters within a period (Hisakado & Mori 2025, Fig. 1b).
//
//   defaults[t] ~ NegativeBinomial with mean obligors[t] rate[t], and a variance of that
//                 times 1 + obligors[t] rho_d
//   rate[t]     = Phi(mu) + branching * sum over i of (1 - r) r^(i-1) (observed rate[t-i] - Phi(mu))
//   mu ~ Normal, branching and r ~ Beta, rho_d ~ LogNormal
//
// Phi(mu) is the long-run rate, and `branching` the later defaults that each one causes directly.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: se_nbd
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  vector[2] prior_mu;         // normal: mean, sd
  vector[2] prior_branching;  // beta
  vector[2] prior_r;          // beta
  vector[2] prior_rho_d;      // lognormal: mean and sd of the log
}
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> branching, r;
  real<lower=0> rho_d;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(branching | prior_branching[1], prior_branching[2])
                + beta_lpdf(r | prior_r[1], prior_r[2])
                + lognormal_lpdf(rho_d | prior_rho_d[1], prior_rho_d[2]);
  vector[T] excess = zeros_vector(T);
  for (t in 2 : T) {
    real known = (weight[t - 1] > 0) * (obligors[t - 1] > 0);
    excess[t] = r * excess[t - 1] + known * (1 - r) * (defaults[t - 1] / fmax(obligors[t - 1], 1) - Phi(mu));
  }
  vector[T] rate = Phi(mu) + branching * excess;
  vector[T] log_lik = zeros_vector(T);
  for (t in 1 : T) {
    if (obligors[t] > 0) {
      log_lik[t] = neg_binomial_2_lpmf(defaults[t] | obligors[t] * rate[t], rate[t] / rho_d);
    }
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
  {
    // A period with no weight feeds the later ones with its simulated count.
    real simulated = 0;
    for (t in 1 : T) {
      real seen = weight[t] > 0;
      real expected = rate[t] + branching * simulated;
      pd[t] = fmin(gamma_rng(expected / rho_d + seen * defaults[t], inv(rho_d) + seen * obligors[t]), 1);
      defaults_rep[t] = poisson_rng(obligors[t] * pd[t] + 1e-300);
      simulated = r * simulated + (1 - seen) * (obligors[t] > 0) * (1 - r) * (defaults_rep[t] / fmax(obligors[t], 1) - Phi(mu));
    }
  }
}
