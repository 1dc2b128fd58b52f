// The grid of a filter whose state may lie far from where it is expected.

/**
 * 35 nodes, and the logs of their widths, in two columns. They thin out with their distance from
 * the Gaussian `moments`, and reach 22 sd. `shift`, uniform from -0.5 to 0.5, makes a sum over them
 * an unbiased estimate of the integral within that reach, however coarse they are.
 */
matrix spread_grid(matrix moments, real shift) {
  real gap = 7.6 / 34;
  vector[35] places = linspaced_vector(35, -3.8, 3.8) + gap * shift;
  real sd = sqrt(moments[1, 2]);
  return append_col(moments[1, 1] + sd * sinh(places), log(gap * sd * cosh(places)));
}

/** Element (i, j) is to[i] - from[j]. */
matrix differences(vector to, vector from) {
  return append_col(to, -ones_vector(rows(to))) * append_row(ones_row_vector(rows(from)), from');
}
