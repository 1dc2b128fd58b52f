// The counts by their age, for `transformed data`. Those of weight 0 feed only the predictions.
vector[T] k = to_vector(defaults);
vector[T] n = to_vector(obligors);
vector[T] lag = linspaced_vector(T, 1, T);
vector[T] fitted = has_weight(weight);
vector[T - unsampled] fitted_k = head(fitted .* k, T - unsampled);
vector[T - unsampled] fitted_n = head(fitted .* n, T - unsampled);
matrix[T, T] past_defaults = by_lag(fitted .* k);
matrix[T, T] past_survivors = by_lag(fitted .* (n - k));
matrix[T, T] held_out_defaults = by_lag((1 - fitted) .* k);
matrix[T, T] held_out_survivors = by_lag((1 - fitted) .* (n - k));
