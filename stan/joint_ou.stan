// Several segments at once: a common factor that all share, and an own path for each.
//
//   defaults[t, s] ~ Binomial(obligors[t, s], Phi(y[t, s]))
//   y[t, s]        = mu[s] + covariates[t] * beta + calendar[t] + loading[s] f[t] + u[t, s]
//   f is AR(1) with sd 1 and monthly correlation phi; each u[, s] is AR(1) with own_sd and own_phi
//   log loading[s] ~ Normal(log typical_loading, loading_spread)
//   mu, beta ~ Normal; phi, own_phi ~ Beta; typical_loading, loading_spread, own_sd ~ half-Normal
//
// The calendar holds any seasons and known breaks, which all segments share.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: joint_ou
// Cost per gradient: O(T S).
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
  vector[2] prior_phi;              // beta
  vector[2] prior_own_phi;          // beta
  vector[1] prior_typical_loading;  // half-normal: sd
  vector[1] prior_loading_spread;   // half-normal: sd
  vector[1] prior_own_sd;           // half-normal: sd
  vector[2] prior_beta;             // normal: mean, sd
  array[S] vector[2] prior_mu;      // normal: mean, sd
  #include blocks/calendar_data.stan
}
transformed data {
  #include blocks/joint_aids.stan
  #include blocks/calendar_aids.stan
}
parameters {
  real<lower=0, upper=1> phi, own_phi;
  real<lower=0> loading_spread;
  vector[P] beta;
  #include blocks/calendar_parameters.stan
  real typical_loading_raw, own_sd_raw;
  vector[S] loading_raw, mu_raw;
  vector[T - unsampled] f_raw;
  matrix[T - unsampled, S] u_raw;
}
transformed parameters {
  #include blocks/calendar_terms.stan
  // Treat what an easy_ function returns as a parameter. Its arguments only help the sampler.
  real period_phi = phi ^ period_months, period_own_phi = own_phi ^ period_months;
  real own_sd = easy_sd_lp(own_sd_raw, period_own_phi, 0.25);
  vector[S] log_ratio_raw = easy_log_ratios_lp(loading_raw, loading_spread, period_own_phi, own_sd, outline);
  real typical_loading = easy_sd_lp(typical_loading_raw - mean(log_ratio_raw), period_phi, 0.5);
  vector[S] loading = typical_loading * exp(log_ratio_raw);
  vector[S] mu = easy_levels_lp(mu_raw, rep_matrix(loading, 1), [period_phi]', period_own_phi, own_sd, outline);

  matrix[T, S] y = rep_matrix(mu', T) + rep_matrix(covariates * beta + calendar_raw, S);
  vector[T] f = easy_factor_lp(f_raw, loading, period_phi, period_own_phi, own_sd, y, pseudo);
  y += f * loading';
  matrix[T, S] u = easy_own_paths_lp(u_raw, period_own_phi, own_sd, y, pseudo);
  y += u;
  vector[0] extra_raw;

  real lprior = levels_lpdf(mu | prior_mu) + normal_lpdf(beta | prior_beta[1], prior_beta[2]) + calendar_lprior_raw
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + beta_lpdf(own_phi | prior_own_phi[1], prior_own_phi[2])
                + positive_normal_lpdf(typical_loading | 0, prior_typical_loading[1])
                + positive_normal_lpdf(loading_spread | 0, prior_loading_spread[1])
                + positive_normal_lpdf(own_sd | 0, prior_own_sd[1]);
}
model {
  target += lprior / square(prior_scale);
  #include blocks/calendar_model.stan
  target += normal_lpdf(log_ratio_raw | 0, loading_spread);
  target += ar1_lpdf(f | period_phi, 1) + ar1_columns_lpdf(u | period_own_phi, own_sd);
  target += dot_product(to_vector(weight), count_log_prob(all_defaults, all_obligors, to_vector(y), extra_raw));
}
generated quantities {
  #include blocks/one_factor_outputs.stan
  #include blocks/joint_calendar_outputs.stan
}
