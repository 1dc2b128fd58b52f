// The change of variables that makes the urns easy to sample.
//
// The counts fix the urn's total, which is its starting contents plus the discounted past. Either
// part can supply that total, so the posterior is an L-shaped ridge: a short arm where the past
// dominates, and a long, low one with no memory. These coordinates run along and across it. The
// map is a bijection with its Jacobian, so the posterior is exact.

/** The log odds of the past against the starting contents. It shortens the arm with no memory. */
real past_odds(real along) {
  return along - 3 * log1p_exp(-along);
}

/** The place, as logits within their ranges, of theta, rho_d and the last period's discount. */
vector ridge_logits(real along, real total, real level, vector k, vector n) {
  real odds = past_odds(along);
  real log_total = total + log(300);
  // The more the past supplies, the smaller and the less certain the starting defaults.
  real memory = inv_logit(odds - 1);
  real log_a = log_total + log((sum(k) + 0.5) / (sum(n) + 1))
               - 1.6 * memory + 0.4 * (1 + 3 * memory) * level;
  real log_b = log_total - log1p_exp(odds);
  return [log_a - log_b, -log_sum_exp(log_a, log_b), log_b + odds - log((sum(n) + 1) / rows(n))]';
}

/** The log Jacobian, less a constant, from the coordinates to each share of a range. */
real ridge_log_volume(real along, vector logits) {
  return log1p(3 * inv_logit(-along)) + log1p(3 * inv_logit(past_odds(along) - 1))
         + sum(log_inv_logit(logits) + log1m_inv_logit(logits));
}

/** The point of `range` whose share of it has this logit. */
real within(vector range, real logit_share) {
  return range[1] + (range[2] - range[1]) * inv_logit(logit_share);
}

/** The gamma in `range` whose discount 2^-gamma has this logit within its own range. */
real gamma_within(vector range, real logit_share) {
  return -log_sum_exp(log_inv_logit(logit_share) - range[1] * log(2),
                      log1m_inv_logit(logit_share) - range[2] * log(2)) / log(2);
}

/** Turns a flat density of x into one that is flat in logit(x), if `power` is 1. */
real logit_flat(real x, real power) {
  return -power * (log(x) + log1m(x));
}
