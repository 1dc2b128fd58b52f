// Several segments at once, moved by a few factors in fixed directions (Mori, arXiv:2606.22162).
//
//   defaults[t, s] ~ Binomial(obligors[t, s], Phi(y[t, s]))
//   y[t, s]        = mu[s] + covariates[t] * beta + calendar[t] + sum over r of v[s, r] factor_sd[r] F[t, r] + u[t, s]
//   each F[, r] is AR(1) with sd 1 and monthly correlation phi[r]; u is independent noise with own_sd
//   v holds the leading eigenvectors of the training rates' correlation matrix, each of length 1
//   mu, beta ~ Normal; phi ~ Beta; factor_sd / sqrt(S), own_sd ~ half-Normal
//
// The calendar holds any seasons and known breaks, which all segments share.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: joint_factors
// Cost per gradient: O(T S factors).
functions {
  #include functions/joint.stan
  #include functions/calendar.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  vector count_pd(array[] int n, vector y, vector extra) { return Phi(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }
}
data {
  #include blocks/joint_counts.stan
  int<lower=1, upper=min(S, 5)> factors;
  vector[2] prior_phi;          // beta
  vector[1] prior_factor_sd;    // half-normal: sd
  vector[1] prior_own_sd;       // half-normal: sd
  vector[2] prior_beta;         // normal: mean, sd
  array[S] vector[2] prior_mu;  // normal: mean, sd
  array[S] vector[5] prior_v;   // fixed at these
  #include blocks/calendar_data.stan
}
transformed data {
  #include blocks/joint_aids.stan
  #include blocks/calendar_aids.stan
  real own_phi = 0;
  matrix[S, factors] v;
  for (s in 1 : S) {
    v[s] = head(prior_v[s], factors)';
  }
}
parameters {
  vector<lower=0, upper=1>[factors] phi;
  vector[P] beta;
  #include blocks/calendar_parameters.stan
  vector[factors] factor_sd_raw;
  real own_sd_raw;
  vector[S] mu_raw;
  matrix[T - unsampled, factors] f_raw;
  matrix[T - unsampled, S] u_raw;
}
transformed parameters {
  #include blocks/calendar_terms.stan
  // Treat what an easy_ function returns as a parameter. Its arguments only help the sampler.
  real own_sd = easy_sd_lp(own_sd_raw, own_phi, 0);
  vector[factors] factor_sd;
  for (r in 1 : factors) {
    factor_sd[r] = easy_sd_lp(factor_sd_raw[r], phi[r] ^ period_months, 0.5);
  }
  matrix[S, factors] loadings_raw = diag_post_multiply(v, factor_sd);
  vector[S] mu = easy_levels_lp(mu_raw, loadings_raw, phi ^ period_months, own_phi, own_sd, outline);

  matrix[T, S] y = rep_matrix(mu', T) + rep_matrix(covariates * beta + calendar_raw, S);
  matrix[T, factors] F_raw = easy_factors_lp(f_raw, loadings_raw, phi ^ period_months, own_sd, y, pseudo, outline);
  y += F_raw * loadings_raw';
  matrix[T, S] u = easy_noise_lp(u_raw, own_sd, y, pseudo);
  y += u;
  vector[0] extra_raw;

  real lprior = levels_lpdf(mu | prior_mu) + normal_lpdf(beta | prior_beta[1], prior_beta[2]) + calendar_lprior_raw
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + normal_lpdf(factor_sd | 0, sqrt(S) * prior_factor_sd[1]) + factors * log2()
                + positive_normal_lpdf(own_sd | 0, prior_own_sd[1]);
}
model {
  target += lprior / square(prior_scale);
  #include blocks/calendar_model.stan
  for (r in 1 : factors) {
    target += ar1_lpdf(F_raw[ : , r] | phi[r] ^ period_months, 1);
  }
  target += normal_lpdf(to_vector(u) | 0, own_sd);
  target += dot_product(to_vector(weight), count_log_prob(all_defaults, all_obligors, to_vector(y), extra_raw));
}
generated quantities {
  vector[factors] phi_raw = phi;
  #include blocks/joint_outputs.stan
  #include blocks/joint_calendar_outputs.stan
}
