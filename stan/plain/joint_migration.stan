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
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: joint_migration
functions {
  // A stationary AR(1) path with sd 1, from standard normal shocks.
  vector ar1_path(vector shocks, real phi) {
    vector[rows(shocks)] path = shocks;
    for (t in 2 : rows(shocks)) {
      path[t] = phi * path[t - 1] + sqrt(1 - square(phi)) * shocks[t];
    }
    return path;
  }

  // Where grade s's survivors end under the shift w. `gap` holds the widths of the inner grades.
  row_vector chances_of(int s, real w, row_vector gap) {
    int S = cols(gap) + 2;
    row_vector[S - 1] passed = cumulative_sum(append_col(0, gap));
    row_vector[S - 1] worse = Phi(w + passed[min(s, S - 1)] - passed);
    return append_col(1, worse) - append_col(worse, 0);
  }

  // The multinomial, for chances that may round to 0.
  real moves_log_prob(array[] int moves, row_vector chances) {
    vector[size(moves)] k = to_vector(moves);
    return lgamma(sum(k) + 1) - sum(lgamma(k + 1)) + log(chances + 1e-300) * k;
  }
}
data {
  int<lower=2> T;
  int<lower=1> S;
  array[T, S] int<lower=0> obligors;
  array[T, S] int<lower=0> defaults;
  array[T, S, S] int<lower=0> grade_moves;  // the survivors, by their first and last grade
  int<lower=0> horizon;                     // how many of the periods are to be forecast
  matrix<lower=0>[T, S] weight;  // 0 for a count that is missing, held out or still to come
  int<lower=0> P;
  matrix[T, P] covariates;
  real<lower=0> prior_scale;
  real<lower=0> period_months;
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
  int<lower=0> calendar_seasons, calendar_breaks;  // either may be 0
  matrix[T, calendar_seasons] calendar_in_season;
  matrix[T, calendar_breaks] calendar_before_break;
  vector[1] prior_season_sd;  // half-normal: sd
  vector[2] prior_shift;      // normal: mean, sd
}
parameters {
  vector[S] mu;
  vector[P] beta;
  vector<lower=0>[calendar_seasons > 0] season_sd;
  vector[calendar_seasons] season_raw;
  vector[calendar_breaks] shift;
  real<lower=0, upper=1> phi, own_phi;
  real<lower=0> typical_loading, loading_spread, own_sd;
  vector[S] loading_raw;
  vector[T] f_raw;
  matrix[T, S] u_raw, noise_raw;
  vector[S] move_level;
  real move_loading;
  vector[P] move_beta;
  vector<lower=0>[S] move_sd;
  matrix<lower=0>[S, S - 2] gap;
}
transformed parameters {
  vector[calendar_seasons] season = sum(season_sd) * (season_raw - sum(season_raw) / max(calendar_seasons, 1));
  vector[T] calendar_effect = calendar_in_season * season - calendar_before_break * shift;
  vector[S] loading = typical_loading * exp(loading_spread * loading_raw);
  vector[T] f = ar1_path(f_raw, phi ^ period_months);
  matrix[T, S] pd;
  for (s in 1 : S) {
    pd[ : , s] = Phi(mu[s] + covariates * beta + calendar_effect + loading[s] * f
                     + own_sd * ar1_path(u_raw[ : , s], own_phi ^ period_months));
  }
  array[T] matrix[S, S] move_chances;
  for (t in 1 : T) {
    for (s in 1 : S) {
      move_chances[t, s] = chances_of(s, (s < S ? 1 : -1) * move_level[s] + (covariates * move_beta)[t]
                                         + move_loading * f[t] + move_sd[s] * noise_raw[t, s], gap[s]);
    }
  }
  real lprior = normal_lpdf(mu | prior_mu[ : , 1], prior_mu[ : , 2])
                + normal_lpdf(season_sd | 0, prior_season_sd[1]) + rows(season_sd) * log2()
                + normal_lpdf(shift | prior_shift[1], prior_shift[2])
                + normal_lpdf(beta | prior_beta[1], prior_beta[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + beta_lpdf(own_phi | prior_own_phi[1], prior_own_phi[2])
                + normal_lpdf(own_sd | 0, prior_own_sd[1]) + log2()
                + normal_lpdf(typical_loading | 0, prior_typical_loading[1]) + log2()
                + normal_lpdf(loading_spread | 0, prior_loading_spread[1]) + log2()
                + normal_lpdf(move_level | prior_move_level[1], prior_move_level[2])
                + normal_lpdf(move_loading | prior_move_loading[1], prior_move_loading[2])
                + normal_lpdf(move_beta | prior_move_beta[1], prior_move_beta[2])
                + normal_lpdf(move_sd | 0, prior_move_sd[1]) + S * log2();
}
model {
  target += lprior / square(prior_scale);
  target += std_normal_lpdf(season_raw);
  target += std_normal_lpdf(loading_raw) + std_normal_lpdf(f_raw) + std_normal_lpdf(to_vector(u_raw));
  target += student_t_lpdf(to_vector(noise_raw) | 4, 0, inv_sqrt(2));
  for (s in 1 : S) {
    for (j in 1 : S - 2) {
      vector[2] law = j + 1 == s ? prior_own_gap : prior_gap;
      target += lognormal_lpdf(gap[s, j] | law[1], law[2]);
    }
  }
  for (t in 1 : T) {
    for (s in 1 : S) {
      if (weight[t, s] > 0) {
        target += weight[t, s] * binomial_lpmf(defaults[t, s] | obligors[t, s], pd[t, s]);
        target += weight[t, s] * moves_log_prob(grade_moves[t, s], move_chances[t, s]);
      }
    }
  }
}
generated quantities {
  vector[T] log_lik;
  array[T, S] int defaults_rep;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], pd[t]);
    for (s in 1 : S) {
      log_lik[t] += moves_log_prob(grade_moves[t, s], move_chances[t, s]);
    }
    defaults_rep[t] = binomial_rng(obligors[t], pd[t]);
  }
  vector[T] common_factor = -f;
  // Those who start the forecast in each grade, by the grade in which they are still alive.
  array[1] matrix[horizon, S] cohort_pd;
  matrix[S, S + 1] migration_ahead = rep_matrix(0, S, S + 1);
  {
    matrix[S, S] alive = identity_matrix(S);
    for (h in 1 : horizon) {
      cohort_pd[1, h] = ((alive * pd[T - horizon + h]') ./ (alive * ones_vector(S) + 1e-300))';
      alive = diag_post_multiply(alive, 1 - pd[T - horizon + h]) * move_chances[T - horizon + h];
      if (h * period_months <= 12) {
        migration_ahead = append_col(alive, 1 - alive * ones_vector(S));
      }
    }
  }
}
