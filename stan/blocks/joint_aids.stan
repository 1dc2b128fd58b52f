// For `transformed data`: the counts stacked segment by segment, as to_vector stacks a matrix.
array[T * S] int all_defaults = stacked(defaults);
array[T * S] int all_obligors = stacked(obligors);
// Aids to sampling and scoring. They do not enter the posterior.
matrix[T * S, 2] pseudo = joint_pseudo_observations(defaults, obligors, weight);
matrix[T * S, 2] peaks = probit_peaks(all_defaults, all_obligors);
matrix[S, 8] outline = segment_outlines(pseudo, prior_mu, prior_scale);
matrix[2, 9] rule = gauss_hermite(9);
int last = last_weighted(weight * ones_vector(S));
