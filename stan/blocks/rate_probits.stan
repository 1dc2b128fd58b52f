// For `transformed data`: each rate's probit. That of a censored rate is its limit's, and `side`
// is then -1 if the rate lay below it, or 1 if above.
vector[T] probit = inv_Phi(fmin(fmax(rate, rate_limits[1]), rate_limits[2]));
vector[T] side = floor(rate) + ceil(rate) - 1;
