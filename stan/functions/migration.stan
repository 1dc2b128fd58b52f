// Survivors' moves between grades, as an ordered probit. Needs joint.stan, and the model's own
// noise_log_prob and noise_rng.
//
// Grade 1 is the best. One who starts in grade s, under the shift w, ends in grade j or a worse one
// with probability Phi(w + bounds[s, j]). Tables of periods by grades are stacked grade by grade.

/** How many cells of the tables of moves are not empty. */
int filled_cells(array[,,] int moves, int T, int S) {
  int filled = 0;
  for (t in 1 : T) {
    for (s in 1 : S) {
      for (j in 1 : S) {
        filled += moves[t, s, j] > 0;
      }
    }
  }
  return filled;
}

/**
 * `gap` has the width of each grade but the first and the last, as seen from each grade. A row is 0 at
 * the bound below its own grade, so Phi(w) is the chance of a downgrade. The worst grade's is 0 above it.
 */
matrix move_bounds(matrix gap) {
  int S = rows(gap);
  matrix[S, S - 1] passed = rep_matrix(0, S, S - 1);
  for (j in 2 : S - 1) {
    passed[ : , j] = passed[ : , j - 1] + gap[ : , j - 1];
  }
  vector[S] anchor = append_row(diagonal(passed), passed[S, S - 1]);
  return append_col(append_col(rep_vector(99, S), rep_matrix(anchor, S - 1) - passed), rep_vector(-99, S));
}

/** Where the survivors of each grade end, under that grade's shift. */
matrix survivors_matrix(vector w, matrix bounds) {
  int S = rows(w);
  matrix[S, S + 1] beyond = Phi(rep_matrix(w, S + 1) + bounds);
  return beyond[ : , 1 : S] - beyond[ : , 2 : S + 1];
}

/**
 * The log probability of each period's moves from each grade. Only filled cells are visited;
 * blocks/migration_aids.stan lists them. Upgrades are mirrored, to keep a small chance's digits.
 */
vector moves_log_prob(vector w, matrix bounds, array[,] int places, matrix cells, array[] int ends, vector ways) {
  vector[size(bounds)] flat = to_vector(bounds);
  vector[rows(cells)] shift = w[places[1]];
  vector[rows(cells)] chance = Phi(cells[ : , 2] .* (shift + flat[places[2]]))
                               - Phi(cells[ : , 2] .* (shift + flat[places[3]]));
  vector[rows(cells) + 1] running = append_row(0, cumulative_sum(cells[ : , 1] .* log(chance + 1e-300)));
  vector[rows(w) + 1] at_ends = running[ends];
  return ways + tail(at_ends, rows(w)) - head(at_ends, rows(w));
}

/**
 * Roughly the shift that each row of moves shows, and its precision. `peaks` has probit_peaks of the
 * downgrades, and then of all but the upgrades.
 */
matrix shifts_seen(matrix peaks, matrix bounds) {
  int S = rows(bounds);
  vector[S] stay = append_row(append_row(0, diagonal(bounds)[2 : S - 1]), 0);
  vector[rows(peaks)] info = peaks[ : , 2] + peaks[ : , 4];
  vector[rows(peaks)] second = peaks[ : , 3] - to_vector(rep_matrix(stay', rows(peaks) %/% S));
  return append_col((peaks[ : , 2] .* peaks[ : , 1] + peaks[ : , 4] .* second) ./ (info + 1e-12), info);
}

/** Roughly the mean and sd of heavy-tailed noise that is seen as `gap`. A clear outlier is hardly shrunk. */
matrix noise_given(vector gap, vector info, vector spread) {
  vector[rows(gap)] clarity = square(square(gap) .* info);
  vector[rows(gap)] before = 0.6 * square(spread) + 0.2 * square(gap) .* clarity ./ (clarity + 100);
  vector[rows(gap)] variance = before ./ (1 + before .* info);
  return append_col(variance .* info .* gap, sqrt(variance));
}

/** Each grade's usual shift, in the manner of joint_rescale.stan. `gap` is what the rest leaves of the shifts seen. */
vector easy_move_levels_lp(vector z, vector gap, vector info, vector spread, vector guess) {
  int S = rows(z);
  int T = rows(gap) %/% S;
  matrix[T, S] trust = to_matrix(info ./ (1 + 0.7 * square(spread) .* info), T, S);
  vector[S] variance = inv(1 + trust' * ones_vector(T));
  target += 0.5 * sum(log(variance));
  return variance .* (guess + (trust .* to_matrix(gap, T, S))' * ones_vector(T)) + sqrt(variance) .* z;
}

/** The noise of the sampled periods, likewise. */
vector easy_move_noise_lp(vector z, vector gap, vector info, vector spread) {
  matrix[rows(z), 2] given = noise_given(gap, info, spread);
  target += sum(log(given[ : , 2]));
  return given[ : , 1] + given[ : , 2] .* z;
}

/**
 * moves_log_prob at `centre`, with the noise integrated out. This is stratified importance sampling from
 * a t distribution with 2 degrees of freedom, so each probability is unbiased.
 */
vector moves_integrated_out_rng(vector centre, vector spread, matrix seen, matrix bounds, array[,] int places,
                                matrix cells, array[] int ends, vector ways) {
  int N = rows(centre);
  int K = 12;
  matrix[N, 2] given = noise_given(seen[ : , 1] - centre, seen[ : , 2], spread);
  vector[N] start = to_vector(uniform_rng(rep_vector(1e-9, N), 1));
  matrix[N, K] terms;
  for (k in 1 : K) {
    vector[N] share = (k - start) / K;
    vector[N] z = (2 * share - 1) ./ sqrt(2 * share .* (1 - share));
    vector[N] noise = given[ : , 1] + given[ : , 2] .* z;
    terms[ : , k] = moves_log_prob(centre + noise, bounds, places, cells, ends, ways)
                    + noise_log_prob(noise, spread) + 1.5 * log(2 + square(z));
  }
  vector[N] top = terms[ : , 1];
  for (k in 2 : K) {
    top = fmax(top, terms[ : , k]);
  }
  return ceil(fmin(seen[ : , 2], 1))
         .* (top + log(exp(terms - rep_matrix(top, K)) * rep_vector(1.0 / K, K) .* given[ : , 2]));
}

/**
 * Follows those who start in each grade through periods with these states and shifts.
 * The first rows hold each period's default probability among them, if they are still alive. The last
 * S + 1 are the transposed matrix over the first `year` periods, whose last outcome is default.
 */
matrix followed(array[] int at_risk, matrix y, vector extra, matrix w, matrix bounds, int year) {
  int H = rows(y);
  int S = cols(y);
  matrix[H, S] pd = to_matrix(count_pd(at_risk, to_vector(y), extra), H, S);
  matrix[H + S + 1, S] found = rep_matrix(0, H + S + 1, S);
  matrix[S, S] alive = identity_matrix(S);
  for (h in 1 : H) {
    found[h] = ((alive * pd[h]') ./ (alive * ones_vector(S) + 1e-300))';
    if (h < H || h <= year) {
      alive = diag_post_multiply(alive, 1 - pd[h]) * survivors_matrix(w[h]', bounds);
    }
    if (h == min(year, H)) {
      found[H + 1 : H + S + 1] = append_col(alive, fmax(1 - alive * ones_vector(S), 0))';
    }
  }
  return found;
}

/**
 * The matrix over a year, averaged over the stationary law. Column 1 of `defaults` and of `moves` holds each
 * grade's mean state, column 2 its loading, and column 3 the variance of its other Gaussian parts. The factor's
 * periods within a year are taken as equally correlated, which is exact for a single period.
 */
matrix long_run_matrix(matrix defaults, matrix moves, vector spread, matrix bounds, real phi, int year,
                       array[] int obligors, vector extra, matrix rule) {
  int S = rows(bounds);
  int K = cols(rule);
  real shared = year == 1 ? 1 : dot_product(year - lags(year), exp(lags(year) * log(fmax(phi, 1e-300))))
                                * 2 / (year * (year - 1.0)) - 2 / (year - 1.0);
  row_vector[K] weights = exp(rule[2]);
  vector[S] rest = sqrt(defaults[ : , 3] + (1 - shared) * square(defaults[ : , 2]));
  vector[S] blur = inv_sqrt(1 + moves[ : , 3] + (1 - shared) * square(moves[ : , 2]));
  // The noise's nodes reach 45 sds.
  vector[25] steps = 0.375 * (lags(25) - 12);
  vector[25] standard = 0.5 * (exp(steps) - exp(-steps));
  vector[25] chances = softmax(noise_log_prob(standard, ones_vector(25)) + log(exp(steps) + exp(-steps)));
  matrix[S * (S + 1), 25] noisy = rep_matrix(to_vector(diag_pre_multiply(blur, bounds)), 25)
                                  + to_vector(rep_matrix(blur .* spread, S + 1)) * standard';
  matrix[S, S] total = rep_matrix(0, S, S);
  for (k in 1 : K) {
    real g = sqrt(shared) * rule[1, k];
    matrix[S, K] states = rep_matrix(defaults[ : , 1] + g * defaults[ : , 2], K) + rest * rule[1];
    vector[S] pd = to_matrix(count_pd(stacked(rep_array(obligors, K)), to_vector(states'), extra), K, S)' * weights';
    vector[S * (S + 1)] shift = to_vector(rep_matrix(blur .* (moves[ : , 1] + g * moves[ : , 2]), S + 1));
    matrix[S, S + 1] beyond = to_matrix(Phi(noisy + rep_matrix(shift, 25)) * chances, S, S + 1);
    matrix[S, S] step = diag_pre_multiply(1 - pd, beyond[ : , 1 : S] - beyond[ : , 2 : S + 1]);
    matrix[S, S] whole = step;
    for (h in 2 : year) {
      whole = whole * step;
    }
    total += weights[k] * whole;
  }
  return append_col(total, fmax(1 - total * ones_vector(S), 0));
}
