// count_outputs.stan, with the shortcuts and the long run of a Gaussian AR(1) x. y - x may vary.
#include blocks/count_outputs.stan
vector[T] log_lik_loo = ar1_loo_terms(defaults, obligors, peaks, extra_raw, y, x, period_phi,
                                      stationary_sd, rule);
vector[T] log_lik_ahead = ar1_ahead_terms(log_lik, last, defaults, obligors, peaks, extra_raw, y, x,
                                          period_phi, stationary_sd, 0, rep_matrix(0, 2, 1));
vector[25] stationary_pd = count_pd(rep_array(obligors[last], 25),
                                    stationary_states(mean(y - x), stationary_sd), extra_raw);
vector[T] stationary_acf = ar1_acf(T, period_phi, 1);
