// OU-Binomial plus contagion within each period (Mori 2026, B.2 and D).
//
//   h[t]        ~ Binomial(obligors[t], Phi(y[t]))                  first defaults
//   defaults[t] ~ h[t] + Binomial(obligors[t] - h[t], 1 - (1 - q)^h[t])
//   y[t]        = mu + x[t],  x[t] = phi x[t-1] + Normal(0, sigma), from month to month
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, q ~ Beta
//
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: ou_davis_lo
functions {
  real davis_lo_lpmf(int k, int n, real p, real q) {
    if (k == 0) {
      return n * log1m(p);
    }
    vector[k] terms;  // by the number of first defaults
    for (h in 1 : k) {
      terms[h] = binomial_lpmf(h | n, p) + lchoose(n - h, k - h)
                 + (k - h) * log1m_exp(h * log1m(q)) + (n - k) * h * log1m(q);
    }
    return log_sum_exp(terms);
  }
}
data {
  int<lower=2> T;
  array[T] int<lower=0> obligors;
  array[T] int<lower=0> defaults;
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  real<lower=0> period_months;
  vector[2] prior_mu;     // normal: mean, sd
  vector[2] prior_phi;    // beta
  vector[1] prior_sigma;  // half-normal: sd
  vector[2] prior_q;      // beta
}
parameters {
  real mu;
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  real<lower=0, upper=1> q;
  vector[T] z_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + normal_lpdf(sigma | 0, prior_sigma[1])
                + beta_lpdf(q | prior_q[1], prior_q[2]);
  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  vector[T] x;
  x[1] = stationary_sd * z_raw[1];
  for (t in 2 : T) {
    x[t] = period_phi * x[t - 1] + stationary_sd * sqrt(1 - square(period_phi)) * z_raw[t];
  }
  vector[T] y = mu + x;
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = davis_lo_lpmf(defaults[t] | obligors[t], Phi(y[t]), q);
  }
}
model {
  target += lprior / square(prior_scale);
  z_raw ~ std_normal();
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd;
  vector[T] pair_covariance;
  array[T] int defaults_rep;
  for (t in 1 : T) {
    real p = Phi(y[t]);
    int n = max(obligors[t], 2);
    int first = binomial_rng(obligors[t], p);
    pd[t] = 1 - (1 - p) * (1 - p * q) ^ (n - 1);
    pair_covariance[t] = square(1 - p) * (1 - p * q * (2 - q)) ^ (n - 2) - square(1 - pd[t]);
    defaults_rep[t] = first + binomial_rng(obligors[t] - first, 1 - (1 - q) ^ first);
  }
}
