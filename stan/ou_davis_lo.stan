// OU-Binomial plus contagion within each period (Mori 2026, B.2 and D).
//
//   h[t]        ~ Binomial(obligors[t], Phi(y[t]))                  first defaults
//   defaults[t] ~ h[t] + Binomial(obligors[t] - h[t], 1 - (1 - q)^h[t])
//   y[t]        = mu + x[t],  x[t] = phi x[t-1] + Normal(0, sigma), from month to month
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, q ~ Beta
//
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: ou_davis_lo
// Cost per gradient: O(T + total defaults).
functions {
  #include functions/davis_lo.stan
  #include functions/path.stan
  #include functions/markov.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) {
    return davis_lo_probit(k, n, y, extra[1]);
  }
  vector count_pd(array[] int n, vector y, vector extra) { return davis_lo_pd(n, Phi(y), extra[1]); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return davis_lo_rng(n, Phi(y), extra[1]); }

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
  vector[2] prior_q;      // beta
}
transformed data {
  #include blocks/probit_aids.stan
  array[T] int seen = weighted_only(defaults, weight);
  real q_start = -log(2 + max(weighted_only(obligors, weight)));
}
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  real<offset=q_start> logit_q_raw;  // chains start near one infection per default
  vector[T - unsampled] z_raw;
}
transformed parameters {
  real q = inv_logit(logit_q_raw);
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + positive_normal_lpdf(sigma | 0, prior_sigma[1])
                + beta_lpdf(q | prior_q[1], prior_q[2]);
  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[2] law_raw = [period_phi, stationary_sd]';
  vector[T] x = path_lp(z_raw, mu, period_phi, stationary_sd, before_contagion(pseudo, obligors, q), lattice_path_given);
  vector[T] y = mu + x;
  vector[1] extra_raw = [q]';
}
model {
  target += lprior / square(prior_scale);
  target += path_lpdf(x | law_raw);
  target += dot_product(weight, count_log_prob(seen, obligors, y, extra_raw));
  target += log(q) + log1m(q);  // the prior is on q, not on its logit
}
generated quantities {
  #include blocks/ar1_outputs.stan
  #include blocks/lattice_outputs.stan
  vector[T] pair_covariance = davis_lo_covariance(obligors, Phi(y), q);
}
