// OU-Binomial with Student-t steps, for sudden shocks.
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t])),  y[t] = mu + x[t]
//   x[t]        = phi x[t-1] + a Student-t step with nu degrees of freedom and sd sigma
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, nu - 4 ~ Gamma
//
// phi and sigma describe one month, and nu one period of the data. nu stays above 4, since a
// heavier tail would leave the long run's variance, and so the asset correlation, to unseen shocks.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_student
// Cost per gradient: O(T).
functions {
  #include functions/path.stan
  #include functions/markov.stan
  #include functions/student.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  vector count_pd(array[] int n, vector y, vector extra) { return Phi(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }

  // The log density of the path's first state, and of each later one given the state before.
  // `law` holds their parameters. The sampled path and the filter both follow from these.
  vector first_log_prob(vector x, vector law) { return student_terms(x, stationary_nu(law[3], law[1]), law[2]); }
  vector step_log_prob(vector x, vector before, vector law) {
    return student_terms(x - law[1] * before, law[3], step_sd(law[1], law[2]));
  }
}
data {
  #include blocks/counts.stan
  #include blocks/lattice_data.stan
  vector[2] prior_mu;     // normal: mean, sd
  vector[2] prior_phi;    // beta
  vector[1] prior_sigma;  // half-normal: sd
  vector[2] prior_nu;     // gamma, of nu - 4: shape, rate
}
transformed data { #include blocks/probit_aids.stan }
parameters {
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  // Its offset and multiplier only help the sampler.
  real<offset=level_guess(pseudo, prior_mu[1], prior_mu[2] * prior_scale),
       multiplier=level_sd(phi, sigma, period_months, sampled_pseudo, prior_mu[2] * prior_scale)> mu;
  real<lower=4> nu;
  vector[T - unsampled] z_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + positive_normal_lpdf(sigma | 0, prior_sigma[1])
                + gamma_lpdf(nu - 4 | prior_nu[1], prior_nu[2]);
  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[3] law_raw = [period_phi, stationary_sd, nu]';
  vector[T] x = path_lp(z_raw, mu, period_phi, stationary_sd, pseudo, lattice_path_given);
  vector[T] y = mu + x;
  vector[0] extra_raw;
}
model {
  target += lprior / square(prior_scale);
  target += path_lpdf(x | law_raw);
  target += dot_product(weight, count_log_prob(defaults, obligors, y, extra_raw));
}
generated quantities {
  #include blocks/student_outputs.stan
  #include blocks/lattice_outputs.stan
}
