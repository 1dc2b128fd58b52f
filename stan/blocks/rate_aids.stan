// For `transformed data`. Besides the probits, these are aids that do not enter the posterior.
#include blocks/rate_probits.stan
matrix[T, 2] pseudo = rate_pseudo_observations(probit, side, weight, 0.1);
matrix[T - unsampled, 2] sampled_pseudo = pseudo[1 : T - unsampled];
matrix[2, 9] rule = gauss_hermite(9);
int last = last_weighted(weight);
// Stand-ins for counts; see functions/rate_path.stan.
array[T] int obligors = linspaced_int_array(T, 101, 100 + T);
array[T] int defaults;
for (t in 1 : T) {
  defaults[t] = side[t] < 0 ? 0 : (side[t] > 0 ? obligors[t] : 50);
}
