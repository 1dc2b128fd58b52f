// The filter of a state `probit_raw`, which is y = level + x with Vasicek's factor f.
vector[9 * (lattice_reach > 0)] lattice_plan_raw;
matrix[T * (lattice_nodes > 0), 4] lattice_raw;
if (lattice_reach > 0) {
  int side_ = 1;
  matrix[T, 3] paths_ = append_col(append_col(probit_raw, x), f);
  vector[2] scale_ = [1, -sqrt(rho)]' / sqrt(1 - rho);
  vector[rows(law_raw)] law_ = law_raw, side_law_ = law_raw;
  matrix[2, 2] parts_ = [[period_phi, stationary_sd], [0, 1]];
  #include blocks/lattice_sweep.stan
}
