// Runs the filter, for a state that is a level + scale_[1] * x + scale_[2] * u. It needs:
//   paths_    the state, x and u, a column each
//   side_     0 if there is no u, 1 if it is independent and standard normal, 2 if it is a Markov path
//   law_, side_law_   the parameters of their step laws
//   parts_    a row for x and one for u: roughly, its correlation over a period and its sd
vector[T] level_ = paths_[ : , 1] - paths_[ : , 2 : 3] * scale_;
int smoothed_ = lattice_wanted == 3;
matrix[2, 2] scaled_ = append_col(parts_[ : , 1], abs(scale_) .* parts_[ : , 2]);
matrix[T, 5] windows_ = lattice_windows(defaults, obligors, weight, peaks, extra_raw, level_, scaled_, lattice_reach);
// The terms that the filter sums over the paths, so that it can be checked against the model block.
real summed_ = path_lpdf(paths_[ : , 2] | law_) + weighted_counts(defaults, obligors, weight, extra_raw, paths_);
if (side_ == 1) {
  summed_ += std_normal_lpdf(paths_[ : , 3]);
} else if (side_ == 2) {
  summed_ += path_lpdf(paths_[ : , 3] | side_law_);
}
lattice_plan_raw = append_row(lattice_needs(windows_, level_, scaled_, lattice_reach, smoothed_), [side_, summed_]');

if (lattice_nodes > 0) {
  int G_ = lattice_nodes;
  int H_ = max(lattice_side_nodes, 1);
  // A random shift makes a drawn path continuous. But fixed states let stanli compute the count law
  // once, so where there is a u, it may undo x's shift.
  real shift_ = 0.5;
  real undone_ = 0;
  if (lattice_wanted == 2 && side_ > 0 && lattice_low < lattice_high) {
    undone_ = uniform_rng(-0.5, 0.5) * (lattice_high - lattice_low) / G_;
  } else if (lattice_wanted == 2) {
    shift_ = uniform_rng(0, 1);
  }
  vector[T] low_, span_;
  real side_span_ = lattice_reach * scaled_[2, 2];
  if (lattice_low < lattice_high) {
    low_ = rep_vector(lattice_low, T);
    span_ = rep_vector(lattice_high - lattice_low, T);
    side_span_ = lattice_side_span;
  } else if (lattice_is_shared) {
    vector[2] ends_ = shared_span(windows_, smoothed_);
    low_ = level_ + ends_[1];
    span_ = rep_vector(ends_[2] - ends_[1], T);
  } else {
    low_ = level_ + windows_[ : , 1];
    span_ = windows_[ : , 2] - windows_[ : , 1];
  }
  vector[H_] side_places_ = (lags(H_) + 0.5) / H_;
  vector[G_ * H_] places_;
  if (side_ == 0) {
    places_ = (lags(G_) + shift_) / G_;
  } else {
    real share_ = span_[1] / (span_[1] + 2 * side_span_);
    places_ = to_vector(rep_matrix((1 - share_) * side_places_, G_)
                        + rep_matrix(share_ * (lags(G_)' + shift_) / G_, H_));
    low_ -= side_span_;
  }
  vector[T] whole_span_ = span_;
  if (side_ > 0) {
    whole_span_ += 2 * side_span_;
  }
  matrix[G_ * H_, T] terms_ = lattice_log_terms(defaults, obligors, weight, extra_raw, low_, whole_span_, places_,
                                                lattice_knots);
  matrix[G_ * H_, T] table_ = exp(terms_);

  vector[T] spacing_ = span_ / (G_ * scale_[1]);
  vector[T] first_ = (low_ + side_span_ + undone_ - level_) / scale_[1] + shift_ * spacing_;
  vector[H_] side_nodes_ = (side_span_ * (2 * side_places_ - 1) - undone_) / scale_[2];
  int kept_ = side_ == 2 ? H_ : 1;
  vector[kept_] side_start_ = ones_vector(kept_);
  matrix[kept_, kept_] side_move_ = rep_matrix(1, kept_, kept_);
  matrix[G_ * kept_, T] likelihood_;
  matrix[G_ * kept_, T * smoothed_] scored_;
  if (side_ == 1) {
    row_vector[H_] masses_ = softmax(-0.5 * square(side_nodes_))';
    likelihood_ = to_matrix(masses_ * to_matrix(table_, H_, G_ * T), G_, T);
    if (smoothed_) {
      scored_ = to_matrix(masses_ * to_matrix(table_ .* terms_, H_, G_ * T), G_, T);
    }
  } else {
    likelihood_ = table_;
    if (smoothed_) {
      scored_ = table_ .* terms_;
    }
  }
  if (side_ == 2) {
    side_start_ = softmax(first_log_prob(side_nodes_, side_law_));
    side_move_ = step_masses(side_nodes_, side_law_, parts_[2]);
  }
  row_vector[2] part_ = parts_[1];
  matrix[T, 5] of_x_ = windows_ / scale_[1];
  lattice_raw = lattice_filter_rng(likelihood_, scored_, law_, part_, first_, spacing_, side_start_, side_move_, of_x_,
                                   lattice_is_shared, lattice_wanted);

  if (lattice_wanted == 1 || lattice_wanted == 2) {
    vector[T] drawn_ = first_ + spacing_ .* lattice_raw[ : , 3];
    vector[T] side_index_ = lattice_raw[ : , 4];
    if (side_ == 1 && lattice_wanted == 2) {
      vector[T] from_ = level_ + scale_[1] * drawn_ - side_span_ - undone_;
      vector[T] over_ = rep_vector(2 * side_span_, T);
      matrix[H_, T] given_x_ = lattice_log_terms(defaults, obligors, weight, extra_raw, from_, over_, side_places_, 0)
                               - rep_matrix(0.5 * square(side_nodes_), T);
      vector[T] chance_ = to_vector(uniform_rng(zeros_vector(T), 1));
      for (t in 1 : T) {
        side_index_[t] = index_at(softmax(given_x_[ : , t]), chance_[t]);
      }
    }
    lattice_raw[ : , 3] = drawn_;
    lattice_raw[ : , 4] = side_nodes_[1] + (side_nodes_[min(2, H_)] - side_nodes_[1]) * side_index_;
  }
}
