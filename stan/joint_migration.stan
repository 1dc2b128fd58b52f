// Rating grades: the defaults of joint_ou, and an ordered probit for the survivors' moves.
//
//   defaults[t, s] ~ Binomial(obligors[t, s], Phi(y[t, s])), with the y, f and priors of joint_ou
//   a survivor from grade s ends in grade j or a worse one with probability Phi(w[t, s] + bounds[s, j])
//   w[t, s]        = move_level[s] + covariates[t] * move_beta + move_loading f[t] + noise[t, s]
//   noise[t, s]    ~ Student-t with 4 degrees of freedom and sd move_sd[s]
//   move_level, move_loading, move_beta ~ Normal; move_sd ~ half-Normal; the bounds' gaps ~ lognormal
//
// Phi(move_level) is the typical chance of a downgrade; for the worst grade it is that of an upgrade, and
// enters with a minus. The calendar moves only the defaults. The prior scale leaves the gaps' prior alone.
// The priors' numbers are data; defaults.toml holds them.
// Defaults of: joint_migration
// Cost per gradient: O(T S), and O(1) for each cell of the moves that is not empty.
functions {
  #include functions/joint.stan
  #include functions/calendar.stan
  #include functions/migration.stan

  // k defaults among n, given the state y: their log probability, mean per obligor and simulator.
  // Every output follows from these. `extra` holds any more parameters of theirs.
  vector count_log_prob(array[] int k, array[] int n, vector y, vector extra) { return binomial_probit(k, n, y); }
  vector count_pd(array[] int n, vector y, vector extra) { return Phi(y); }
  array[] int count_rng(array[] int n, vector y, vector extra) { return binomial_rng(n, Phi(y)); }

  // The log density and the simulator of the moves' noise, given its sd.
  vector noise_log_prob(vector noise, vector spread) {
    return log(0.375 * sqrt2()) - log(spread) - 2.5 * log1p(0.5 * square(noise ./ spread));
  }
  vector noise_rng(vector spread) {
    return spread .* to_vector(student_t_rng(4, zeros_vector(rows(spread)), inv_sqrt(2)));
  }
}
data {
  #include blocks/joint_counts.stan
  array[T, S, S] int<lower=0> grade_moves;  // the survivors, by their first and last grade
  int<lower=0, upper=1> want_move_chances;
  vector[2] prior_phi;              // beta
  vector[2] prior_own_phi;          // beta
  vector[1] prior_typical_loading;  // half-normal: sd
  vector[1] prior_loading_spread;   // half-normal: sd
  vector[1] prior_own_sd;           // half-normal: sd
  vector[2] prior_beta;             // normal: mean, sd
  array[S] vector[2] prior_mu;      // normal: mean, sd
  vector[2] prior_move_level;       // normal: mean, sd
  vector[2] prior_move_loading;     // normal: mean, sd
  vector[2] prior_move_beta;        // normal: mean, sd
  vector[1] prior_move_sd;          // half-normal: sd
  vector[2] prior_gap;              // lognormal, of another grade's width: mean and sd of the log
  vector[2] prior_own_gap;          // likewise, of a grade's own
  #include blocks/calendar_data.stan
}
transformed data {
  #include blocks/joint_aids.stan
  #include blocks/calendar_aids.stan
  #include blocks/migration_aids.stan
}
parameters {
  real<lower=0, upper=1> phi, own_phi;
  real<lower=0> loading_spread;
  vector[P] beta;
  #include blocks/calendar_parameters.stan
  real typical_loading_raw, own_sd_raw;
  vector[S] loading_raw, mu_raw;
  real<multiplier=0.1> move_loading;
  vector<multiplier=0.1>[P] move_beta;
  vector[S] move_sd_raw, move_level_raw;
  vector[S * (S - 2)] gap_raw;
  vector[T - unsampled] f_raw;
  matrix[T - unsampled, S] u_raw, noise_raw;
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

  vector[S] move_sd = 0.1 * exp(move_sd_raw);
  matrix[S, S - 2] gap = to_matrix(exp(gap_centre + gap_spread .* gap_raw), S, S - 2);
  matrix[S, S + 1] bounds_raw = move_bounds(gap);
  vector[T * S] spread_raw = to_vector(rep_matrix(move_sd', T));
  matrix[T * S, 2] seen_raw = shifts_seen(move_peaks, bounds_raw);
  matrix[T, S] w = rep_matrix(covariates * move_beta + move_loading * f, S);
  vector[S] move_level = downwards .* easy_move_levels_lp(move_level_raw, seen_raw[ : , 1] - to_vector(w),
                                                          to_vector(weight) .* seen_raw[ : , 2], spread_raw,
                                                          downwards * prior_move_level[1]);
  matrix[T, S] move_rest_raw = rep_matrix(covariates * move_beta, S) + rep_matrix((downwards .* move_level)', T);
  w = move_rest_raw + rep_matrix(move_loading * f, S);
  vector[(T - unsampled) * S] move_noise_raw = easy_move_noise_lp(
      to_vector(noise_raw), sampled_part(seen_raw[ : , 1] - to_vector(w), T - unsampled, S),
      sampled_part(to_vector(weight) .* seen_raw[ : , 2], T - unsampled, S), sampled_part(spread_raw, T - unsampled, S));
  w += append_row(to_matrix(move_noise_raw, T - unsampled, S), rep_matrix(0, unsampled, S));

  real lprior = levels_lpdf(mu | prior_mu) + normal_lpdf(beta | prior_beta[1], prior_beta[2]) + calendar_lprior_raw
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + beta_lpdf(own_phi | prior_own_phi[1], prior_own_phi[2])
                + positive_normal_lpdf(typical_loading | 0, prior_typical_loading[1])
                + positive_normal_lpdf(loading_spread | 0, prior_loading_spread[1])
                + positive_normal_lpdf(own_sd | 0, prior_own_sd[1])
                + normal_lpdf(move_level | prior_move_level[1], prior_move_level[2])
                + normal_lpdf(move_loading | prior_move_loading[1], prior_move_loading[2])
                + normal_lpdf(move_beta | prior_move_beta[1], prior_move_beta[2])
                + normal_lpdf(move_sd | 0, prior_move_sd[1]) + S * log2();
}
model {
  target += lprior / square(prior_scale);
  #include blocks/calendar_model.stan
  target += normal_lpdf(log_ratio_raw | 0, loading_spread);
  target += ar1_lpdf(f | period_phi, 1) + ar1_columns_lpdf(u | period_own_phi, own_sd);
  target += dot_product(to_vector(weight), count_log_prob(all_defaults, all_obligors, to_vector(y), extra_raw));
  target += sum(log(move_sd));  // the Jacobian
  target += std_normal_lpdf(gap_raw);
  target += sum(noise_log_prob(move_noise_raw, sampled_part(spread_raw, T - unsampled, S)));
  target += dot_product(to_vector(weight), moves_log_prob(to_vector(w), bounds_raw, places, cells, ends, ways));
}
generated quantities {
  #include blocks/one_factor_outputs.stan
  #include blocks/joint_calendar_outputs.stan
  #include blocks/migration_outputs.stan
}
