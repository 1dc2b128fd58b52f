// The rates by their age, and 1 where there is one, for `transformed data`. The held-out tail
// feeds only the predictions.
vector[T] k = to_vector(defaults);
vector[T] n = to_vector(obligors);
vector[T] age = linspaced_vector(T, 0, T - 1);
vector[T] fitted = has_weight(weight) .* fmin(n, 1);
vector[T] fitted_later = sum(fitted) - cumulative_sum(fitted);
vector[T] held_out = (fmin(n, 1) - fitted) .* (1 - fmin(fitted_later, 1));
matrix[T, T] past_rates = by_lag(counted_rates(k, n, fitted));
matrix[T, T] past_known = by_lag(fitted);
matrix[T, T] held_out_rates = by_lag(counted_rates(k, n, held_out));
matrix[T, T] held_out_known = by_lag(held_out);
