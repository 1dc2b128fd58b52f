// For `transformed data`: the filled cells of `grade_moves`, as moves_log_prob takes them.
int filled = filled_cells(grade_moves, T, S);
array[3, filled] int places;  // of a cell's shift, and of its two bounds
matrix[filled, 2] cells;      // its count, and -1 for an upgrade
array[T * S + 1] int ends = rep_array(1, T * S + 1);
vector[T * S] ways;           // the log multinomial coefficients
array[T * S] int movers, downgraded, not_upgraded, between_ends;
for (s in 1 : S) {
  for (t in 1 : T) {
    int i = (s - 1) * T + t;
    int at = ends[i];
    for (j in 1 : S) {
      if (grade_moves[t, s, j] > 0) {
        places[1, at] = i;
        places[2, at] = (j - 1 + (j < s)) * S + s;
        places[3, at] = (j - (j < s)) * S + s;
        cells[at] = [grade_moves[t, s, j], j < s ? -1 : 1];
        at += 1;
      }
    }
    ends[i + 1] = at;
    movers[i] = sum(grade_moves[t, s]);
    ways[i] = lgamma(movers[i] + 1.0) - sum(lgamma(to_vector(grade_moves[t, s]) + 1));
    downgraded[i] = sum(grade_moves[t, s, min(s + 1, S) : S]);
    between_ends[i] = movers[i] * (s > 1) * (s < S);
    not_upgraded[i] = sum(grade_moves[t, s, s : S]) * (s > 1) * (s < S);
  }
}
// Aids to sampling and scoring. They do not enter the posterior.
matrix[T * S, 4] move_peaks = append_col(probit_peaks(downgraded, movers), probit_peaks(not_upgraded, between_ends));
// The worst grade cannot fall, so its level is that of an upgrade.
vector[S] downwards = append_row(ones_vector(S - 1), -1);
// The prior of each log gap. A grade's own is far the widest.
matrix[S, S - 2] own_gap = identity_matrix(S)[ : , 2 : S - 1];
vector[S * (S - 2)] gap_centre = to_vector(prior_gap[1] + (prior_own_gap[1] - prior_gap[1]) * own_gap);
vector[S * (S - 2)] gap_spread = to_vector(prior_gap[2] + (prior_own_gap[2] - prior_gap[2]) * own_gap);
int year = 1;
for (periods in 2 : 12) {
  year += periods * period_months <= 12;
}
