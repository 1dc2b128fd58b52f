// The filter of a state y = level + slow + fast, whose paths have `slow_law_raw` and `fast_law_raw`.
vector[9 * (lattice_reach > 0)] lattice_plan_raw;
matrix[T * (lattice_nodes > 0), 4] lattice_raw;
if (lattice_reach > 0) {
  int side_ = 2;
  matrix[T, 3] paths_ = append_col(append_col(y, slow), fast);
  vector[2] scale_ = [1, 1]';
  vector[rows(slow_law_raw)] law_ = slow_law_raw;
  vector[rows(fast_law_raw)] side_law_ = fast_law_raw;
  matrix[2, 2] parts_ = append_col(phi_raw, sd_raw);
  #include blocks/lattice_sweep.stan
}
