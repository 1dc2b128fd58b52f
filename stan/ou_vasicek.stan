// OU-Binomial plus a Gaussian factor within each period (Mori 2026, B.1 and D).
//
//   defaults[t] ~ Binomial(obligors[t], Phi((y[t] - sqrt(rho) f[t]) / sqrt(1 - rho)))
//   f[t]        ~ Normal(0, 1)
//   y[t]        = mu + x[t],  x[t] = phi x[t-1] + Normal(0, sigma), from month to month
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, rho ~ Beta
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_vasicek
// The factor is sampled, and integrated out only for the scores. Cost per gradient: O(T).
functions {
  #include functions/factor.stan
  #include functions/path.stan
  #include functions/markov.stan

  // k defaults among n, given the probit y with its factor: their log probability and simulator.
  // The scores follow from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }

  // The log density of the path's first state, and of each later one given the state before.
  // `law` holds their parameters. The sampled path and the filter both follow from these.
  vector first_log_prob(vector x, vector law) { return normal_terms(x, law[2]); }
  vector step_log_prob(vector x, vector before, vector law) {
    return normal_terms(x - law[1] * before, step_sd(law[1], law[2]));
  }
}
data {
  #include blocks/counts.stan
  #include blocks/lattice_data.stan
  vector[2] prior_mu;     // normal: mean, sd
  vector[2] prior_phi;    // beta
  vector[1] prior_sigma;  // half-normal: sd
  vector[2] prior_rho;    // beta
}
transformed data {
  #include blocks/probit_aids.stan
  matrix[2, 7] coarse_rule = gauss_hermite(7);
}
parameters {
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  // Its offset and multiplier only help the sampler.
  real<offset=level_guess(pseudo, prior_mu[1], prior_mu[2] * prior_scale),
       multiplier=level_sd(phi, sigma, period_months, sampled_pseudo, prior_mu[2] * prior_scale)> mu;
  real<lower=0, upper=1> rho;
  vector[T - unsampled] z_raw;
  vector[T - unsampled] z_factor_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + positive_normal_lpdf(sigma | 0, prior_sigma[1])
                + beta_lpdf(rho | prior_rho[1], prior_rho[2]);
  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[2] law_raw = [period_phi, stationary_sd]';
  vector[T] x = path_lp(z_raw, mu, period_phi, stationary_sd, before_factor(pseudo, rho), lattice_path_given);
  vector[T] y = mu + x;
  vector[T] f = factor_lp(z_factor_raw, y, rho, pseudo, lattice_path_given);
  vector[T] probit_raw = (y - sqrt(rho) * f) / sqrt(1 - rho);
  vector[0] extra_raw;
}
model {
  target += lprior / square(prior_scale);
  target += path_lpdf(x | law_raw);
  target += std_normal_lpdf(f);
  target += dot_product(weight, count_log_prob(defaults, obligors, probit_raw, extra_raw));
}
generated quantities {
  #include blocks/ar1_factor_outputs.stan
  #include blocks/lattice_ar1_factor_outputs.stan
}
