// OU-Binomial with Student-t steps, for sudden shocks.
//
//   defaults[t] ~ Binomial(obligors[t], Phi(y[t])),  y[t] = mu + x[t]
//   x[t]        = phi x[t-1] + a Student-t step with nu degrees of freedom and sd sigma
//   mu ~ Normal, phi ~ Beta, sigma ~ half-Normal, nu - 4 ~ Gamma
//
// phi and sigma describe one month, and nu one period of the data. Above 4, nu keeps the
// variance and the kurtosis finite, without which there would be no asset correlation to estimate.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: ou_student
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
  vector[2] prior_nu;     // gamma, of nu - 4: shape, rate
}
parameters {
  real mu;
  real<lower=0, upper=1> phi;
  real<lower=0> sigma;
  real<lower=4> nu;
  vector[T] z_raw;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(phi | prior_phi[1], prior_phi[2])
                + normal_lpdf(sigma | 0, prior_sigma[1])
                + gamma_lpdf(nu - 4 | prior_nu[1], prior_nu[2]);
  real period_phi = phi ^ period_months;
  real stationary_sd = sigma / sqrt(1 - square(phi));
  // The stationary law has no closed form; a Student-t with these degrees of freedom stands in.
  real long_nu_raw = nu + (nu - 3) * square(period_phi) / (1 - square(period_phi));
  vector[T] x;
  x[1] = stationary_sd * z_raw[1];
  for (t in 2 : T) {
    x[t] = period_phi * x[t - 1] + stationary_sd * sqrt(1 - square(period_phi)) * z_raw[t];
  }
  vector[T] y = mu + x;
  vector[T] log_lik;
  for (t in 1 : T) {
    log_lik[t] = binomial_lpmf(defaults[t] | obligors[t], Phi(y[t]));
  }
}
model {
  target += lprior / square(prior_scale);
  z_raw[1] ~ student_t(long_nu_raw, 0, sqrt(1 - 2 / long_nu_raw));
  z_raw[2 : T] ~ student_t(nu, 0, sqrt(1 - 2 / nu));
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = Phi(y);
  array[T] int defaults_rep = binomial_rng(obligors, pd);
  vector[T] lag_raw = linspaced_vector(T, 0, T - 1);
  vector[25] stationary_state;
  for (i in 1 : 25) {
    // That Student-t's quantile at the normal score z, by Peizer and Pratt's (1968) formula.
    real z = (i - 13) / 2.0;
    real n = long_nu_raw;
    real size_ = sqrt((n - 2) * expm1(square(z) * (n - 5.0 / 6) / square(n - 2.0 / 3 + 0.1 / n)));
    stationary_state[i] = i < 13 ? -size_ : size_;
  }
  vector[25] stationary_pd = Phi(mu + stationary_sd * stationary_state);
  real stationary_step_nu = nu;
  vector[T] stationary_acf = period_phi ^ lag_raw;
}
