// The filter of a state y = level + x, whose path x has `law_raw`. functions/lattice.stan explains it.
vector[6 * (lattice_reach > 0)] lattice_plan_raw;
matrix[T * (lattice_nodes > 0), 5] lattice_raw;
if (lattice_reach > 0) {
  vector[T] level_ = y - x;
  matrix[T, 6] windows_ = lattice_windows(defaults, obligors, weight, peaks, extra_raw, level_, period_phi,
                                          stationary_sd, lattice_reach);
  // The last element lets the filter be checked against the model block.
  lattice_plan_raw = append_row(lattice_needs(windows_, level_, lattice_left_out),
                                path_and_counts(defaults, obligors, weight, extra_raw, level_, z_raw, law_raw));
  if (lattice_nodes > 0) {
    // A random shift makes a drawn path continuous. Fixed nodes let stanli compute the count law once.
    real shift_ = 0.5;
    if (lattice_path) {
      shift_ = uniform_rng(0, 1);
    }
    vector[T] spacing_, first_;
    if (lattice_low < lattice_high) {
      spacing_ = rep_vector((lattice_high - lattice_low) / lattice_nodes, T);
      first_ = lattice_low + shift_ * spacing_;
    } else if (lattice_is_shared) {
      vector[2] span_ = shared_span(windows_, lattice_left_out);
      spacing_ = rep_vector((span_[2] - span_[1]) / lattice_nodes, T);
      first_ = level_ + span_[1] + shift_ * spacing_;
    } else {
      spacing_ = (windows_[ : , 2] - windows_[ : , 1]) / lattice_nodes;
      first_ = level_ + windows_[ : , 1] + shift_ * spacing_;
    }
    matrix[lattice_nodes, T] likelihood_ = lattice_likelihoods(defaults, obligors, weight, extra_raw, first_,
                                                               spacing_, lattice_nodes, lattice_stride);
    vector[T] first_x_ = first_ - level_;
    lattice_raw = lattice_filter_rng(likelihood_, law_raw, first_x_, spacing_, windows_, lattice_is_shared,
                                     lattice_states, lattice_path, lattice_left_out);
  }
}
