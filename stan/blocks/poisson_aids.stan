// Aids to sampling and scoring, for `transformed data`. They do not enter the posterior.
matrix[T, 2] pseudo = poisson_pseudo_observations(defaults, obligors, weight);
matrix[T, 2] peaks = poisson_peaks(defaults, obligors);
matrix[2, 15] rule = gauss_hermite(15);
matrix[2, 15] fine_rule = gauss_hermite(15);
int last = last_weighted(weight);
