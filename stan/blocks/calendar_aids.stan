// For `transformed data`, after the aids that make `pseudo`.
int has_calendar = calendar_seasons + calendar_breaks > 0;
int free_seasons = max(calendar_seasons - 1, 0);
matrix[calendar_seasons, free_seasons] season_basis = contrasts(calendar_seasons);
real season_info = season_precision(to_matrix(pseudo[ : , 1], T, rows(pseudo) %/% T),
                                    to_matrix(to_vector(weight), T, rows(pseudo) %/% T), calendar_in_season);
