// SE-NBD: a Hawkes process that also clusters within a period (Hisakado & Mori 2025, Fig. 1b).
//
//   defaults[t] ~ NegativeBinomial with mean obligors[t] rate[t], and a variance of that
//                 times 1 + obligors[t] rho_d
//   rate[t]     = Phi(mu) + branching * sum over i of (1 - r) r^(i-1) (observed rate[t-i] - Phi(mu))
//   mu ~ Normal, branching and r ~ Beta, rho_d ~ LogNormal
//
// Phi(mu) is the long-run rate, and `branching` the later defaults that each one causes directly.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: se_nbd
// Cost per gradient: O(T^2), as two matrix-vector products.
functions {
  #include functions/urn.stan
  #include functions/self_exciting.stan

  // The log probability of k defaults among n. self_exciting_rng simulates the same.
  vector count_terms(vector k, vector n, vector rate, real dispersion) {
    return negative_binomial_terms(k, n, rate, dispersion);
  }
}
data {
  #include blocks/counts.stan
  vector[2] prior_mu;         // normal: mean, sd
  vector[2] prior_branching;  // beta
  vector[2] prior_r;          // beta
  vector[2] prior_rho_d;      // lognormal: mean and sd of the log
}
transformed data { #include blocks/self_exciting_aids.stan }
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
  vector[T] effect_raw = branching * (1 - r) * exp(log(r) * age);
  vector[T] rate = past_rates * effect_raw + Phi(mu) * (1 - past_known * effect_raw);
  real dispersion_raw = rho_d;
}
model {
  target += lprior / square(prior_scale);
  target += dot_product(weight, count_terms(k, n, rate, dispersion_raw));
}
generated quantities {
  #include blocks/self_exciting_outputs.stan
}
