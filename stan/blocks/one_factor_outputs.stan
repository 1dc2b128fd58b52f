// joint_outputs.stan, for a single factor f with its `loading` and its monthly phi.
matrix[T, 1] F_raw = rep_matrix(f, 1);
matrix[S, 1] loadings_raw = rep_matrix(loading, 1);
vector[1] phi_raw = [phi]';
#include blocks/joint_outputs.stan
