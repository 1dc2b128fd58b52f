// Convolutions of real vectors in O(T^1.5), by a Fourier transform that is two matrix products:
// the vector is folded into a square, and each side is transformed in turn. stanli has no FFT.
//
// A spectrum holds real parts above imaginary ones. Its column j and row i are the frequency
// j - 1 + side (i - 1). The columns past side / 2 + 1 mirror these, so they are left out.

/** The least even side of a square that holds 2 T entries, so that no product wraps around. */
int square_side(int T) {
  int half = 0;
  for (h in 0 : T) {
    half += 2 * h * h < T;
  }
  return 2 * half;
}

/** Entry (i, j) is the angle (i - 1) (j - 1) / per_turn of a full turn. */
matrix angles(int height, int width, int per_turn) {
  return 2 * pi() / per_turn * linspaced_vector(height, 0, height - 1)
         * linspaced_row_vector(width, 0, width - 1);
}

/** The transform of a column of `side` complex numbers. Its transpose undoes it, times `side`. */
matrix column_transform(int side) {
  matrix[side, side] angle = angles(side, side, side);
  return append_row(append_col(cos(angle), -sin(angle)), append_col(sin(angle), cos(angle)));
}

/** The spectrum of v, padded with zeros. */
matrix spectrum_of(vector v) {
  int T = rows(v);
  int side = square_side(T);
  int half = side %/% 2;
  int padding = side * half - T;
  matrix[side, half] folded = to_matrix(append_row(v, zeros_vector(padding)), side, half);
  matrix[half, half + 1] along = angles(half, half + 1, side);
  matrix[side, half + 1] twist = angles(side, half + 1, side * side);
  matrix[side, half + 1] re = folded * cos(along);
  matrix[side, half + 1] im = folded * sin(along);
  return column_transform(side) * append_row(re .* cos(twist) - im .* sin(twist),
                                             re .* sin(twist) + im .* cos(twist));
}

/**
 * From the spectra of a and x, with indices from 0: entry i is the sum over j of a[j] x[i - j] if
 * `direction` is 1, and of a[j] x[i + j] if it is -1.
 */
vector convolution(matrix a, matrix x, int direction) {
  int side = rows(a) %/% 2;
  int half = side %/% 2;
  matrix[side, half + 1] a_re = a[1 : side];
  matrix[side, half + 1] a_im = direction * a[side + 1 : 2 * side];
  matrix[side, half + 1] x_re = x[1 : side];
  matrix[side, half + 1] x_im = x[side + 1 : 2 * side];
  matrix[2 * side, half + 1] columns = column_transform(side)'
      * append_row(a_re .* x_re - a_im .* x_im, a_re .* x_im + a_im .* x_re);
  matrix[side, half + 1] re = columns[1 : side];
  matrix[side, half + 1] im = columns[side + 1 : 2 * side];
  matrix[side, half + 1] twist = angles(side, half + 1, side * side);
  matrix[half + 1, side] along = angles(half + 1, side, side);
  // All columns but the first and the last stand for their mirror images too.
  vector[half + 1] weight = (2 - one_hot_vector(half + 1, 1) - one_hot_vector(half + 1, half + 1))
                            / square(side);
  return to_vector((re .* cos(twist) + im .* sin(twist)) * diag_pre_multiply(weight, cos(along))
                   + (im .* cos(twist) - re .* sin(twist)) * diag_pre_multiply(weight, sin(along)));
}
