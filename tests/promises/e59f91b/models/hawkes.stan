// A Hawkes process: defaults raise later ones, with no hidden factor (Hisakado & Mori 2025, Fig. 1b).
//
//   defaults[t] ~ Poisson(obligors[t] rate[t])
//   rate[t]     = Phi(mu) + branching * sum over i of (1 - r) r^(i-1) (observed rate[t-i] - Phi(mu))
//   mu ~ Normal, branching and r ~ Beta
//
// Phi(mu) is the long-run rate, and `branching` the later defaults that each one causes directly.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: hawkes
// Cost per gradient: O(T^2), as two matrix-vector products.
functions {
  #include functions/urn.stan
  #include functions/self_exciting.stan

  // The log probability of k defaults among n. self_exciting_rng simulates the same.
  vector count_terms(vector k, vector n, vector rate, real dispersion) {
    return poisson_terms(k, n, rate);
  }
}
data {
  #include blocks/counts.stan
  vector[2] prior_mu;         // normal: mean, sd
  vector[2] prior_branching;  // beta
  vector[2] prior_r;          // beta
}
transformed data { #include blocks/self_exciting_aids.stan }
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> branching, r;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(branching | prior_branching[1], prior_branching[2])
                + beta_lpdf(r | prior_r[1], prior_r[2]);
  vector[T] effect_raw = branching * (1 - r) * exp(log(r) * age);
  vector[T] rate = past_rates * effect_raw + Phi(mu) * (1 - past_known * effect_raw);
  real dispersion_raw = 0;
}
model {
  target += lprior / square(prior_scale);
  target += dot_product(weight, count_terms(k, n, rate, dispersion_raw));
}
generated quantities {
  #include blocks/self_exciting_outputs.stan
}
