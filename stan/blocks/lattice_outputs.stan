// The filter of a state y = level + x, whose path x has `law_raw`.
vector[9 * (lattice_reach > 0)] lattice_plan_raw;
matrix[T * (lattice_nodes > 0), 4] lattice_raw;
if (lattice_reach > 0) {
  int side_ = 0;
  matrix[T, 3] paths_ = append_col(append_col(y, x), zeros_vector(T));
  vector[2] scale_ = [1, 1]';
  vector[rows(law_raw)] law_ = law_raw, side_law_ = law_raw;
  matrix[2, 2] parts_ = [[period_phi, stationary_sd], [0, 0]];
  #include blocks/lattice_sweep.stan
}
