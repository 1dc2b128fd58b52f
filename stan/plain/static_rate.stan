// Vasicek's law for rates with no counts, with independent periods: the usual fit to probits.
//
//   probit(rate[t]) ~ Normal(mu / sqrt(1 - rho), sqrt(rho / (1 - rho)))
//   mu ~ Normal, rho ~ Beta
//
// A rate of 0 is censored: it lay below the smallest positive one.
// Textbook Stan: the same posterior as the bundled file, but slower to sample.
// Defaults of: static_rate
data {
  int<lower=2> T;
  vector<lower=0, upper=1>[T] rate;
  vector[2] rate_limits;      // a rate of 0 lay below the first, and a rate of 1 above the second
  vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
  real<lower=0> prior_scale;
  vector[2] prior_mu;   // normal: mean, sd
  vector[2] prior_rho;  // beta
}
parameters {
  real mu;
  real<lower=0, upper=1> rho;
}
transformed parameters {
  real lprior = normal_lpdf(mu | prior_mu[1], prior_mu[2])
                + beta_lpdf(rho | prior_rho[1], prior_rho[2]);
  real centre = mu / sqrt(1 - rho), spread = sqrt(rho / (1 - rho));
  vector[T] log_lik;
  for (t in 1 : T) {
    if (rate[t] == 0) {
      log_lik[t] = normal_lcdf(inv_Phi(rate_limits[1]) | centre, spread);
    } else if (rate[t] == 1) {
      log_lik[t] = normal_lcdf(centre | inv_Phi(rate_limits[2]), spread);
    } else {
      // The second term turns the probit's density into the rate's.
      log_lik[t] = normal_lpdf(inv_Phi(rate[t]) | centre, spread) - std_normal_lpdf(inv_Phi(rate[t]));
    }
  }
}
model {
  target += lprior / square(prior_scale);
  target += dot_product(weight, log_lik);
}
generated quantities {
  vector[T] pd = rep_vector(Phi(mu), T);
  vector[T] rate_rep = Phi(to_vector(normal_rng(rep_vector(centre, T), spread)));
  vector[25] stationary_pd = Phi(centre + spread * linspaced_vector(25, -6, 6));
  vector[T] stationary_acf = one_hot_vector(T, 1);
}
