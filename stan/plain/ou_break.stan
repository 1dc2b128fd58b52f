// OU-Binomial whose level, persistence and volatility change once, at an unknown date.
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t]))
//   y is AR(1) with mu, phi and sigma, and from the date on with later_mu, later_phi and later_sigma
//   the changes of mu, logit(phi) and log(sigma) ~ Normal about 0
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal; the date is uniform, away from the ends
//
// The date is summed out, and `break_probability` is its posterior.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: ou_break
functions {
  // A step of the path. Its distance from the level, in sds, carries over from one regime to the next.
  real regime_step(real y, real u_before, real level, real phi, real sd) {
    return normal_lpdf(y | level + sd * phi * u_before, sd * sqrt(1 - square(phi)));
  }
}
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  real<lower=0> period_months;
  vector[2] prior_mu;            // normal: mean, sd
  vector[2] prior_phi;           // beta
  vector[1] prior_sigma;         // half-normal: sd
  vector[1] prior_mu_change;     // normal: sd
  vector[1] prior_phi_change;    // normal: sd
  vector[1] prior_sigma_change;  // normal: sd
}
transformed data {
  // Each regime has 15% of the fitted span, and at least five periods if there are ten.
  int start = 1, end = T;
  for (t in 1 : T) {
    end = weight[t] > 0 ? t : end;
    start = weight[T + 1 - t] > 0 ? T + 1 - t : start;
  }
  int span = end - start + 1;
  int margin = max(min(max((15 * span + 99) %/% 100, 5), span %/% 2), 1);
  int first_date = start + margin, last_date = max(end + 1 - margin, start + margin);
}
parameters {
  real<offset=prior_mu[1]> mu;
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  real mu_change, phi_change, sigma_change;
  vector<offset=prior_mu[1], multiplier=0.2>[T] y;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + normal_lpdf(sigma | 0, prior_sigma[1])
                + normal_lpdf(mu_change | 0, prior_mu_change[1])
                + normal_lpdf(phi_change | 0, prior_phi_change[1])
                + normal_lpdf(sigma_change | 0, prior_sigma_change[1]);
  real later_mu = mu + mu_change;
  real later_phi = inv_logit(logit(phi) + phi_change);
  real later_sigma = sigma * exp(sigma_change);
  real stationary_sd = sigma / sqrt(1 - square(phi));
  real later_sd = later_sigma / sqrt(1 - square(later_phi));
  // The log density of the path with each date, which is the later regime's first period.
  vector[last_date - first_date + 1] by_date_raw;
  {
    vector[T] before = zeros_vector(T), across = zeros_vector(T), after = zeros_vector(T);
    before[1] = normal_lpdf(y[1] | mu, stationary_sd);
    for (t in 2 : T) {
      real earlier = (y[t - 1] - mu) / stationary_sd, later = (y[t - 1] - later_mu) / later_sd;
      before[t] = regime_step(y[t], earlier, mu, phi ^ period_months, stationary_sd);
      across[t] = regime_step(y[t], earlier, later_mu, later_phi ^ period_months, later_sd);
      after[t] = regime_step(y[t], later, later_mu, later_phi ^ period_months, later_sd);
    }
    for (date in first_date : last_date) {
      by_date_raw[date - first_date + 1] = sum(head(before, date - 1)) + across[date] + sum(tail(after, T - date));
    }
  }
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], Phi(y[t]));
  }
}
model {
  target += lprior / square(prior_scale);
  target += log_sum_exp(by_date_raw) - log(rows(by_date_raw));
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = Phi(y);
  array[T] int defaults_rep = binomial_rng(obligors, pd);
  vector[T] break_probability = zeros_vector(T);
  break_probability[first_date : last_date] = softmax(by_date_raw);
  vector[25] stationary_pd = Phi(later_mu + later_sd * linspaced_vector(25, -6, 6));
  vector[T] stationary_acf = exp(log(later_phi) * period_months * linspaced_vector(T, 0, T - 1));
}
