// OU-Binomial with a slow and a fast cycle.
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t])),  y[t] = mu + slow[t] + fast[t]
//   slow, fast  : independent AR(1) paths with monthly correlations slow_phi > fast_phi. Their sum
//                 has the sd stationary_sd, and the slow one has slow_share of its variance
//   mu ~ Normal, slow_phi, fast_phi and slow_share ~ Beta, stationary_sd ~ half-Normal
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_two_scale
// Cost per gradient: O(T).
functions {
  #include functions/path.stan
  #include functions/markov.stan
  #include functions/two_scale.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  vector count_pd(array[] int n, vector y, vector extra) { return Phi(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }

  // The log density of each path's first state, and of each later one given the state before.
  // `law` holds their parameters. The sampled paths and the filter both follow from these.
  vector first_log_prob(vector x, vector law) { return normal_terms(x, law[2]); }
  vector step_log_prob(vector x, vector before, vector law) {
    return normal_terms(x - law[1] * before, step_sd(law[1], law[2]));
  }
}
data {
  #include blocks/counts.stan
  #include blocks/lattice_data.stan
  vector[2] prior_mu;             // normal: mean, sd
  vector[2] prior_slow_phi;       // beta
  vector[2] prior_fast_phi;       // beta, cut at slow_phi
  vector[2] prior_slow_share;     // beta
  vector[1] prior_stationary_sd;  // half-normal: sd
}
transformed data { #include blocks/probit_aids.stan }
parameters {
  real<lower=0, upper=1> slow_phi, slow_share;
  real<lower=0, upper=slow_phi> fast_phi;
  real<lower=0> stationary_sd;
  // Its offset and multiplier only help the sampler.
  real<offset=level_guess(pseudo, prior_mu[1], prior_mu[2] * prior_scale),
       multiplier=level_sd(slow_phi, stationary_sd * sqrt(slow_share * (1 - square(slow_phi))),
                           period_months, sampled_pseudo, prior_mu[2] * prior_scale)> mu;
  vector[T - unsampled] slow_raw, fast_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(slow_phi | prior_slow_phi[1], prior_slow_phi[2])
                + beta_lpdf(fast_phi | prior_fast_phi[1], prior_fast_phi[2])
                + beta_lpdf(slow_share | prior_slow_share[1], prior_slow_share[2])
                + positive_normal_lpdf(stationary_sd | 0, prior_stationary_sd[1]);
  // The slow path's, then the fast one's.
  vector[2] phi_raw = [slow_phi ^ period_months, fast_phi ^ period_months]';
  vector[2] sd_raw = stationary_sd * sqrt([slow_share, 1 - slow_share]');
  vector[2] slow_law_raw = [phi_raw[1], sd_raw[1]]', fast_law_raw = [phi_raw[2], sd_raw[2]]';
  vector[T] slow = slow_path_lp(slow_raw, mu, phi_raw, sd_raw, pseudo, lattice_path_given);
  vector[T] fast = path_lp(fast_raw, mu, phi_raw[2], sd_raw[2], less_effect(pseudo, slow), lattice_path_given);
  vector[T] y = mu + slow + fast;
  vector[0] extra_raw;
}
model {
  target += lprior / square(prior_scale);
  target += path_lpdf(slow | slow_law_raw) + path_lpdf(fast | fast_law_raw);
  target += dot_product(weight, count_log_prob(defaults, obligors, y, extra_raw));
}
generated quantities {
  #include blocks/two_scale_outputs.stan
  #include blocks/lattice_two_scale_outputs.stan
}
