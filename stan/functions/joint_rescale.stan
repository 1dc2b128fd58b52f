// The changes of variables that make joint paths easy to sample, in the manner of rescale.stan.
//
// Each easy_ function turns raw parameters into a model's own and adds its log Jacobian, so give
// the result any density. The other arguments say roughly what that density is; if they are off,
// sampling is slower but still exact. phi is a period's here, not a month's.

/** probit_pseudo_observations of each segment, stacked. */
matrix joint_pseudo_observations(array[,] int defaults, array[,] int obligors, matrix weight) {
  int T = rows(weight);
  matrix[T * cols(weight), 2] pseudo;
  for (s in 1 : cols(weight)) {
    pseudo[(s - 1) * T + 1 : s * T] = probit_pseudo_observations(defaults[ : , s], obligors[ : , s],
                                                                 weight[ : , s]);
  }
  return pseudo;
}

/**
 * What the counts roughly say of each segment, a row each. The columns are its level; that level's
 * variance from noise alone; a count's usual precision; and then the sums for a regression on the
 * segments' mean path: squares and products of the levels, and squares and products of the steps.
 * The last column is the number of periods that the segment spans.
 */
matrix segment_outlines(matrix pseudo, array[] vector prior_mu, real prior_scale) {
  int S = size(prior_mu);
  int T = rows(pseudo) %/% S;
  matrix[T, S] info = to_matrix(pseudo[ : , 2], T, S);
  matrix[T, S] trust = info ./ (1 + 0.02 * info);
  matrix[T, S] moves = to_matrix(pseudo[ : , 1], T, S);
  matrix[S, 8] outline;
  for (s in 1 : S) {
    real prior_sd = prior_mu[s, 2] * prior_scale;
    outline[s, 1] = level_guess(pseudo[(s - 1) * T + 1 : s * T], prior_mu[s, 1], prior_sd);
    outline[s, 2] = inv(sum(info[ : , s]) + inv_square(prior_sd));
    moves[ : , s] = moves[ : , s] - outline[s, 1];
  }
  vector[T] common = ((trust .* moves) * ones_vector(S)) ./ (trust * ones_vector(S) + 1);
  vector[T - 1] common_steps = common[2 : T] - common[1 : T - 1];
  for (s in 1 : S) {
    real periods = sum(ceil(fmin(info[ : , s], 1))) + 1e-9;
    real usual = sum(info[ : , s]) / periods + 1e-9;
    vector[T] share = info[ : , s] / usual;
    vector[T] centred = share .* (common - dot_product(share, common) / periods);
    vector[T - 1] steps = sqrt(share[2 : T] .* share[1 : T - 1]) .* common_steps;
    outline[s, 3 : 8] = [usual, dot_product(centred, common), dot_product(centred, moves[ : , s]),
                         dot_product(steps, common_steps),
                         dot_product(steps, moves[2 : T, s] - moves[1 : T - 1, s]), fmax(periods, 1)];
  }
  return outline;
}

/**
 * A factor is seen through a segment's own path and its counts' noise. That precision is dense,
 * but a term for levels (column 1) and one for steps (column 2) match it both where counts are tiny
 * and where they are huge.
 */
matrix seen_through_own_path(vector info, real own_phi, real own_sd) {
  real step_variance = square(own_sd) * (1 - square(own_phi));
  vector[rows(info)] blur = square(1 - own_phi) + step_variance * info;
  vector[rows(info)] clear = info ./ blur;
  return append_col(square(1 - own_phi) * clear,
                    own_phi * step_variance * clear .* info ./ (blur + 0.5 * own_phi));
}

/** Stretches standard-normal z so that its covariance gains `extra` times that of `direction`. */
vector stretched_lp(vector z, vector direction, real extra) {
  real stretch = sqrt(1 + extra * dot_self(direction));
  target += log(stretch);
  return z + extra / (1 + stretch) * dot_product(direction, z) * direction;
}

/**
 * A path's stationary sd. Data fix a persistent path's steps rather than that sd, so the sampler
 * moves something nearer the steps: fully with a `power` of 0.5, and not at all with 0.
 */
real easy_sd_lp(real z, real phi, real power) {
  real log_sd = z + log(0.1) - power * log1m(square(phi));
  target += log_sd;
  return exp(log_sd);
}

/**
 * The logs of the loadings over the typical one, whose prior is Normal(0, spread). The data say
 * how they differ but not their mean, so they are centred only as far as the counts pin them.
 */
vector easy_log_ratios_lp(vector z, real spread, real own_phi, real own_sd, matrix outline) {
  int S = rows(z);
  matrix[S, 2] seen = seen_through_own_path(outline[ : , 3], own_phi, own_sd);
  vector[S] info = seen[ : , 1] .* outline[ : , 4] + seen[ : , 2] .* outline[ : , 6] + 1e-3;
  vector[S] slope = (seen[ : , 1] .* outline[ : , 5] + seen[ : , 2] .* outline[ : , 7] + 1e-3) ./ info;
  vector[S] positive = 0.5 * (slope + sqrt(square(slope) + 0.04));
  vector[S] precision = square(positive) .* info;
  vector[S] pull = precision .* (log(positive) - dot_product(precision, log(positive)) / sum(precision));
  vector[S] variance = square(spread) ./ (1 + square(spread) * precision);
  vector[S] shrink = precision .* variance;
  real shift_variance = square(spread) / sum(shrink);
  target += 0.5 * sum(log(variance));
  return variance .* pull + shift_variance * dot_product(shrink, pull) * shrink
         + sqrt(variance) .* stretched_lp(z, shrink ./ sqrt(variance), shift_variance);
}

/** The variance of the mean of an AR(1) path of sd 1 over so many periods, roughly. */
vector variance_of_mean(real phi, vector periods) {
  return (1 + phi) ./ (periods * (1 - phi) + 2 * phi);
}

/** The segments' levels, which the data let move together along each factor's loadings. */
vector easy_levels_lp(vector z, matrix loadings, vector phi, real own_phi, real own_sd, matrix outline) {
  int S = rows(z);
  vector[S] spread = sqrt(outline[ : , 2] + square(own_sd) * variance_of_mean(own_phi, outline[ : , 8]));
  int R = cols(loadings);
  matrix[S, R] directions = diag_pre_multiply(inv(spread), loadings);
  for (r in 1 : R) {
    vector[S] own = directions[ : , r] * sqrt(mean(variance_of_mean(phi[r], outline[ : , 8])));
    directions[ : , r] = own;
    // The later directions as they must be before this one's stretch.
    real stretch = sqrt(1 + dot_self(own));
    for (later in r + 1 : R) {
      directions[ : , later] -= dot_product(own, directions[ : , later]) / (stretch * (1 + stretch)) * own;
    }
  }
  vector[S] moved = z;
  for (r in 1 : R) {
    moved = stretched_lp(moved, directions[ : , R + 1 - r], 1);
  }
  target += sum(log(spread));
  return outline[ : , 1] + spread .* moved;
}

/** Values that are stacked for S segments, cut to the T periods that are sampled. */
vector sampled_part(vector cells, int T, int S) {
  int every = rows(cells) %/% S;
  matrix[every, S] table = to_matrix(cells, every, S);
  return to_vector(table[1 : T]);
}

/** filled_up, for a path in each column. */
matrix columns_filled_up(matrix x, int T) {
  return append_row(x, rep_matrix(-2, T - rows(x), cols(x)));
}

/** A factor with sd 1. `rest` is the part of the state that is already made. */
vector easy_factor_lp(vector z, vector loading, real phi, real own_phi, real own_sd, matrix rest,
                      matrix pseudo) {
  int T = rows(z);
  int S = cols(rest);
  vector[T * S] guess = sampled_part(pseudo[ : , 1], T, S);
  vector[T * S] info = sampled_part(pseudo[ : , 2], T, S);
  matrix[T, S] residual = to_matrix(guess, T, S) - rest[1 : T];
  matrix[T * S, 2] seen = seen_through_own_path(info, own_phi, own_sd);
  matrix[T, S] on_level = to_matrix(seen[ : , 1], T, S);
  matrix[T, S] slope = to_matrix(seen[ : , 2], T, S);
  // The harmonic mean, since no step into a period without a count is seen.
  matrix[T - 1, S] on_step = 2 * slope[1 : T - 1] .* slope[2 : T] ./ (slope[1 : T - 1] + slope[2 : T] + 1e-12);
  on_level[1] += (1 - own_phi) * slope[1];
  on_level[T] += (1 - own_phi) * slope[T];
  real tau = inv(1 - square(phi));
  vector[T - 1] links = on_step * square(loading);
  vector[T - 1] steps = (on_step .* (residual[2 : T] - residual[1 : T - 1])) * loading;
  vector[T] diagonal = on_level * square(loading) + append_row(links, 0) + append_row(0, links)
                       + tau * ar1_diagonal(T, phi);
  vector[T - 1] off_diagonal = -phi * tau - links;
  vector[T] pull = (on_level .* residual) * loading + append_row(0, steps) - append_row(steps, 0);
  vector[T + 1] mapped = tridiagonal_normal(z, diagonal, off_diagonal, pull);
  vector[T] factor = with_volume_lp(mapped);
  return filled_up(factor, rows(rest));
}

/**
 * Several factors with sd 1, under independent noise. Each is made given the earlier ones, and given
 * a rough regression estimate of the later ones, without which it would take their part too.
 */
matrix easy_factors_lp(matrix z, matrix loadings, vector phi, real noise_sd, matrix level,
                       matrix pseudo, matrix outline) {
  int T = rows(level);
  int R = cols(z);
  int S = rows(loadings);
  matrix[T, S] seen = to_matrix(ceil(fmin(pseudo[ : , 2], 1)), T, S);
  matrix[S, R] weighed = diag_pre_multiply(outline[ : , 3] ./ (1 + square(noise_sd) * outline[ : , 3]), loadings);
  matrix[R, R] precision = add_diag(loadings' * weighed, 1);
  matrix[T, S] made = level;
  matrix[T, R] F;
  for (r in 1 : R) {
    matrix[T, S] rest = made;
    if (r < R) {
      matrix[T, R - r + 1] rough = (seen .* (to_matrix(pseudo[ : , 1], T, S) - made))
                                   * (weighed[ : , r : R] / precision[r : R, r : R]);
      rest += rough[ : , 2 : R - r + 1] * loadings[ : , r + 1 : R]';
    }
    F[ : , r] = easy_factor_lp(z[ : , r], loadings[ : , r], phi[r], 0, noise_sd, rest, pseudo);
    made += F[ : , r] * loadings[ : , r]';
  }
  return F;
}

/** Each segment's own AR(1) path: one long tridiagonal problem, cut between the segments. */
matrix easy_own_paths_lp(matrix z, real own_phi, real own_sd, matrix rest, matrix pseudo) {
  int T = rows(z);
  int S = cols(z);
  int N = T * S;
  real tau = inv(square(own_sd) * (1 - square(own_phi)));
  vector[N] inner = to_vector(rep_matrix(1 - one_hot_vector(T, 1) - one_hot_vector(T, T), S));
  vector[N] linked = to_vector(rep_matrix(1 - one_hot_vector(T, T), S));
  vector[N] flat = to_vector(z);
  vector[N] guess = sampled_part(pseudo[ : , 1], T, S);
  vector[N] info = sampled_part(pseudo[ : , 2], T, S);
  vector[N] diagonal = info + tau + tau * square(own_phi) * inner;
  vector[N - 1] off_diagonal = -own_phi * tau * head(linked, N - 1);
  vector[N] pull = info .* (guess - to_vector(rest[1 : T]));
  vector[N + 1] mapped = tridiagonal_normal(flat, diagonal, off_diagonal, pull);
  matrix[T, S] paths = to_matrix(with_volume_lp(mapped), T, S);
  return columns_filled_up(paths, rows(rest));
}

/** Noise that is independent between all periods and segments. */
matrix easy_noise_lp(matrix z, real noise_sd, matrix rest, matrix pseudo) {
  vector[size(z)] guess = sampled_part(pseudo[ : , 1], rows(z), cols(z));
  vector[size(z)] info = sampled_part(pseudo[ : , 2], rows(z), cols(z));
  vector[size(z)] variance = inv(info + inv_square(noise_sd));
  target += 0.5 * sum(log(variance));
  matrix[rows(z), cols(z)] noise = to_matrix(variance .* info .* (guess - to_vector(rest[1 : rows(z)]))
                                             + sqrt(variance) .* to_vector(z), rows(z), cols(z));
  return columns_filled_up(noise, rows(rest));
}
