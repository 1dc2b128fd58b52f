// factor_draws.stan, with scores that are always computed. Released models' copies include it.
#include blocks/factor_draws.stan
vector[T] log_lik = state_integrated_out(defaults, obligors, with_factor(append_col(y, zeros_vector(T)), rho), peaks,
                                         extra_raw, fine_rule);
vector[T] log_lik_ahead = log_lik;
