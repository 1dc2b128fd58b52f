// Aids to sampling and scoring, for `transformed data`. They do not enter the posterior.
matrix[T, 2] pseudo = probit_pseudo_observations(defaults, obligors, weight);
matrix[T - unsampled, 2] sampled_pseudo = pseudo[1 : T - unsampled];
matrix[T, 2] peaks = probit_peaks(defaults, obligors);
matrix[2, 9] rule = gauss_hermite(9);
matrix[2, 15] fine_rule = gauss_hermite(15);
int last = last_weighted(weight);
