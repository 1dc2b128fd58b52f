// The filter of a state `probit_raw` whose only path is Vasicek's factor f.
vector[9 * (lattice_reach > 0)] lattice_plan_raw;
matrix[T * (lattice_nodes > 0), 4] lattice_raw;
if (lattice_reach > 0) {
  int side_ = 0;
  matrix[T, 3] paths_ = append_col(append_col(probit_raw, f), zeros_vector(T));
  vector[2] scale_ = [-sqrt(rho / (1 - rho)), 1]';
  vector[1] law_ = [1]', side_law_ = [1]';
  matrix[2, 2] parts_ = [[0, 1], [0, 0]];
  #include blocks/lattice_sweep.stan
}
