"""Edits that a statistician might make: wrong ones with the check that each fails, and sound ones.

`old/` is a copy of the first release's file, and `own/` a program written from scratch.
"""

from helpers import RELEASED, ROOT, edited

from creditstan.model.program import STAN_FOLDER

FOLDERS = {"": STAN_FOLDER, "plain": STAN_FOLDER / "plain", "old": RELEASED}
FOLDERS["own"] = ROOT / "tests" / "programs"


def written(folder, original, *changes):
    kind, _, name = original.rpartition("/")
    return edited(FOLDERS[kind] / f"{name}.stan", folder / "mine.stan", *changes)


def adding(before, text):
    return before, f"{text}\n  {before}"


def declaring(parameter):
    return "z_raw;", f"z_raw;\n  {parameter}"


LIKELIHOOD = "target += dot_product(weight, count_log_prob(defaults, obligors, y, extra_raw));"
OLD_LIKELIHOOD = "target += dot_product(weight, count_log_lik(defaults, obligors, y, 0));"
TEXTBOOK = "target += weight[t] * binomial_logit_lpmf(defaults[t] | obligors[t], x[t]);"
PATH = "target += path_lpdf(x | law_raw);"
PRIOR = "target += lprior / square(prior_scale);"
BINOMIAL = "return binomial_probit(k, n, y);"
GDP = "cos(2.2 * linspaced_vector(T, 1, T))"
NO_SHORTCUTS = ("ar1_outputs", "count_outputs")
STUDENT = (
    PATH,
    "target += normal_lpdf(x[1] | 0, stationary_sd) + student_t_lpdf(x[2 : T] | 3, period_phi * "
    "x[1 : T - 1], stationary_sd * sqrt(1 - square(period_phi)));",
)
STUDENT_LAW = ("normal_terms(x - law[1] * before, ", "student_terms(x - law[1] * before, 3, ")
AR2 = (
    declaring("real<lower=-1, upper=0> second;"),
    (
        PATH,
        "target += ar1_lpdf(x[1 : 2] | period_phi, stationary_sd) + normal_lpdf(x[3 : T] | "
        "period_phi * (1 - second) * x[2 : T - 1] + second * x[1 : T - 2], stationary_sd * "
        "sqrt((1 - square(period_phi)) * (1 - square(second))));",
    ),
)
KAPPA = (
    declaring("real<lower=0> kappa;"),
    ("real lprior = ", "real lprior = lognormal_lpdf(kappa | 6, 0.7) + "),
)
EXTRA = ("vector[0] extra_raw;", "vector[1] extra_raw = [kappa]';")
BETA_LAW = (BINOMIAL, "return beta_binomial_mean(k, n, Phi(y), extra[1]);")
BETA_RNG = ("binomial_rng(n, Phi(y))", "beta_binomial_mean_rng(n, Phi(y), extra[1])")
OUTPUTS = "#include blocks/ar1_outputs.stan"
BETA_COVARIANCE = (
    OUTPUTS,
    f"{OUTPUTS}\n vector[T] pair_covariance = pd .* (1 - pd) / (1 + kappa);",
)
NEGATIVE_BINOMIAL = (
    *KAPPA,
    EXTRA,
    ("6, 0.7", "3, 0.5"),
    (
        "return poisson_per_portfolio(k, n, y);",
        "vector[rows(y)] m = portfolios(n) .* exp(y) + 1e-100; vector[rows(y)] c = to_vector(k);"
        "return lgamma(c + extra[1]) - lgamma(c + 1) - lgamma(extra[1]) + c .* log(m) + "
        "extra[1] * log(extra[1]) - (c + extra[1]) .* log(m + extra[1]);",
    ),
)
NEGATIVE_RNG = ("poisson_rng(to_vector(n) .* intensity_to_pd(y) + 1e-300)",
    "neg_binomial_2_rng(to_vector(n) .* intensity_to_pd(y) + 1e-100, extra[1])")  # fmt: skip
OLD_BETA = (
    *KAPPA,
    adding("#include functions/probit.stan", "#include functions/beta_binomial.stan"),
    (
        "return binomial_probit(defaults, obligors, y);",
        "vector[rows(y)] p = Phi(y); vector[rows(y)] terms; for (t in 1 : rows(y)) terms[t] = "
        "beta_binomial_lpmf(defaults[t] | obligors[t], (extra + 1) * p[t] + 1e-9, (extra + 1) * "
        "(1 - p[t]) + 1e-9); return terms;",
    ),
    ("obligors, y, 0)", "obligors, y, kappa)"),
)
OLD_BETA_SCORES = ("peaks, 0,", "peaks, kappa,")
OLD_BETA_RNG = ("binomial_rng(obligors, pd)", "beta_binomial_mean_rng(obligors, pd, kappa + 1)")
KERNEL = "return exp(-gamma * log1p(lag));"
BETA = (declaring("real beta;"), adding(PRIOR, "beta ~ normal(0, 0.25);"))

WRONG = {
    "a tilde for the likelihood": ("held_out", "ou_binomial", (LIKELIHOOD, "defaults ~ binomial(obligors, Phi(y));")),
    "a tilde in an old copy": ("held_out", "old/ou_binomial", (OLD_LIKELIHOOD, "defaults ~ binomial(obligors, Phi(y));")),
    "sum for dot_product": ("held_out", "merton_poisson_exp", ("dot_product(weight, ", "sum(")),
    "the first weight for all": ("held_out", "own/textbook", ("weight[t]", "weight[1]")),
    "the previous period's weight": ("held_out", "own/textbook", ("weight[t]", "weight[max(t - 1, 1)]")),
    "a prior centred on all counts": ("held_out", "own/textbook", ("normal(-4, 2)", "normal(logit(1.0 * sum(defaults) / sum(obligors)), 2)")),
    "held-out counts feed the urn": ("held_out", "plain/urn_exp", ("(weight[i] > 0) * ", "")),
    "pd peeks at the count": ("held_out", "own/textbook", ("pd = inv_logit(x)", "pd = (to_vector(defaults) + 500 * inv_logit(x)) ./ (to_vector(obligors) + 500)")),
    "log_lik is weighted": ("log_lik", "own/textbook", ("log_lik[t] = ", "log_lik[t] = weight[t] * ")),
    "no binomial coefficient": ("log_lik", "own/textbook", ("log_lik[t] = ", "log_lik[t] = -lchoose(obligors[t], defaults[t]) + ")),
    "no factorial": ("log_lik", "merton_poisson_power", ("return poisson_per_portfolio(k, n, y);", "return poisson_per_portfolio(k, n, y) + lgamma(to_vector(k) + 1);")),
    "a deviance for log_lik": ("log_lik", "own/constant_rate", ("log_lik[t] = ", "log_lik[t] = -2 * ")),
    "log_lik holds the path's density": ("log_lik", "own/textbook", ("log_lik[t] = ", "log_lik[t] = std_normal_lpdf(z[t]) + ")),
    "zero inflation, not renormalised": ("log_lik", "ou_binomial", (BINOMIAL, "return binomial_probit(k, n, y) + log(0.95);")),
    "the target's link alone": ("weight", "ou_binomial", (LIKELIHOOD, "for (t in 1 : T) target += weight[t] * binomial_logit_lpmf(defaults[t] | obligors[t], 2 * y[t]);")),
    "a shift in the target alone": ("weight", "merton_binomial_power", ("obligors, y, extra_raw)", "obligors, y + 0.08, extra_raw)")),
    "the likelihood counted twice": ("weight", "static_vasicek", ("dot_product(weight,", "2 * dot_product(weight,")),
    "log_lik of the period before": ("weight", "own/textbook", ("log_lik[t] = binomial_logit_lpmf(defaults[t] | obligors[t], x[t])", "log_lik[t] = binomial_logit_lpmf(defaults[t] | obligors[t], x[max(t - 1, 1)])")),
    "overdispersion in the target alone": ("weight", "ou_binomial", *KAPPA, (LIKELIHOOD, "target += dot_product(weight, beta_binomial_mean(defaults, obligors, Phi(y), kappa));")),
    "the factor left unscaled": ("weight", "ou_vasicek", ("(y - sqrt(rho) * f) / sqrt(1 - rho)", "y - sqrt(rho) * f")),
    "contagion doubled in the target": ("weight", "ou_davis_lo", ("y, extra_raw));", "y, 2 * extra_raw ./ (1 + extra_raw)));")),
    "weight as a switch": ("fractional_weight", "own/textbook", (TEXTBOOK, "if (weight[t] > 0) defaults[t] ~ binomial_logit(obligors[t], x[t]);")),
    "weight rounded up": ("fractional_weight", "urn_power", ("dot_product(weight,", "dot_product(fitted,")),
    "weight squared": ("fractional_weight", "ou_binomial", ("dot_product(weight,", "dot_product(square(weight),")),
    "a new link, with the old pd": ("pd", "ou_binomial", (BINOMIAL, "return binomial_probit(k, n, 1.05 * y);")),
    "pd by the probit, for a logit": ("pd", "own/textbook", ("pd = inv_logit(x)", "pd = Phi(x)")),
    "pd per thousand": ("pd", "old/merton_poisson_exp", ("pd = intensity_to_pd(log_intensity)", "pd = fmin(exp(log_intensity) / 1000, 1)")),
    "pd without contagion": ("defaults_rep", "ou_davis_lo", ("davis_lo_pd(n, Phi(y), extra[1])", "Phi(y)")),
    "pd a period late": ("pd", "own/textbook", ("pd = inv_logit(x)", "pd = inv_logit(append_row(x[1], x[1 : T - 1]))")),
    "a covariance for a correlation": ("pair_covariance", "ou_binomial", *KAPPA, EXTRA, BETA_LAW, BETA_RNG, BETA_COVARIANCE, ("pd .* (1 - pd) /", "ones_vector(T) /")),
    "half the covariance": ("pair_covariance", "old/ou_vasicek", ("vasicek_covariance(y, rho)", "vasicek_covariance(y, rho / 2)")),
    "a beta-binomial with binomial futures": ("defaults_rep", "ou_binomial", *KAPPA, EXTRA, BETA_LAW, BETA_COVARIANCE),
    "the same in an old copy": ("defaults_rep", "old/ou_binomial", *OLD_BETA, OLD_BETA_SCORES),
    "a negative binomial with Poisson futures": ("defaults_rep", "merton_poisson_exp", *NEGATIVE_BINOMIAL),
    "futures without the factor": ("defaults_rep", "old/ou_vasicek", ("binomial_rng(obligors, Phi(probit_raw))", "binomial_rng(obligors, pd)")),
    "futures without contagion": ("defaults_rep", "ou_davis_lo", ("davis_lo_rng(n, Phi(y), extra[1])", "binomial_rng(n, Phi(y))")),
    "futures among 3,000": ("defaults_rep", "merton_poisson_power", ("to_vector(n) .* intensity", "3000 * intensity")),
    "a prior outside lprior": ("lprior", "ou_binomial", (PRIOR, "target += (lprior + normal_lpdf(sigma | 0.05, 0.02)) / square(prior_scale);")),
    "the scale not squared": ("lprior", "plain/static_vasicek", ("square(prior_scale)", "prior_scale")),
    "lprior multiplied": ("lprior", "plain/merton_poisson_exp", ("lprior / square(prior_scale)", "lprior * square(prior_scale)")),
    "growth added, outputs untouched": ("log_lik_loo", "old/ou_binomial", *BETA, ("y = mu + path_raw[1 : T]", f"y = mu + beta * {GDP} + path_raw[1 : T]")),
    "scores that pass 0": ("log_lik_loo", "old/ou_binomial", *OLD_BETA, OLD_BETA_RNG),
    "AR(2) with the AR(1)'s outputs": ("log_lik_loo", "ou_binomial", *AR2),
    "the kernel's outputs on an AR(1)": ("log_lik_loo", "merton_poisson_power", ("toeplitz_normal_lpdf(x | alpha, gamma, table)", "ar1_lpdf(x | 0.9, alpha)")),
    "monthly phi in the density": ("stationary", "ou_binomial", ("law_raw = [period_phi", "law_raw = [phi")),
    "leave-one-out for ahead": ("log_lik_ahead", "old/static_vasicek", ("log_lik_ahead = log_lik;", "log_lik_ahead = log_lik + 0.2;")),
    "an urn that forgets held-out counts": ("log_lik_ahead", "old/urn_exp", ("held_out_defaults * discount_raw", "0 * discount_raw")),
    "Student-t steps, a Gaussian long run": ("stationary", "ou_binomial", STUDENT),
    "sigma for the stationary sd": ("stationary", "old/ou_binomial", ("stationary_states(mu, stationary_sd)", "stationary_states(mu, sigma)")),
    "a long run with the wrong level": ("stationary", "plain/merton_poisson_exp", ("fmin(lambda0 * exp", "fmin(1.3 * lambda0 * exp")),
    "a long run with no memory": ("stationary", "plain/merton_binomial_power", ("(1 + lag_raw) ^ -gamma;", "one_hot_vector(T, 1);")),
    "more futures, without the factor": ("defaults_futures", "plain/static_vasicek", ("real<lower=0> prior_scale;", "real<lower=0> prior_scale; int futures; int horizon;"), adding("vector[T] stationary_acf", "matrix[futures, horizon] defaults_futures; for (i in 1 : futures) defaults_futures[i] = to_row_vector(binomial_rng(tail(obligors, horizon), Phi(mu)));")),
    "a squared-exponential kernel": ("runs", "merton_poisson_power", (KERNEL, "return exp(-gamma * square(lag));")),
}  # fmt: skip

SOUND = {
    "textbook": ("own/textbook",),
    "regimes": ("own/regimes",),
    "textbook with _lupmf": ("own/textbook", ("weight[t] * binomial_logit_lpmf", "weight[t] * binomial_logit_lupmf")),
    "a rescaled path with _lupmf": ("ou_binomial", (LIKELIHOOD, "for (t in 1 : T) target += weight[t] * binomial_lupmf(defaults[t] | obligors[t], Phi(y[t]));")),
    "AR(2)": ("ou_binomial", *AR2, NO_SHORTCUTS),
    "Student-t steps": ("ou_binomial", STUDENT, NO_SHORTCUTS),
    "a beta-binomial": ("ou_binomial", *KAPPA, EXTRA, BETA_LAW, BETA_RNG, BETA_COVARIANCE),
    "an old beta-binomial": ("old/ou_binomial", *OLD_BETA, OLD_BETA_SCORES, OLD_BETA_RNG),
    "a negative binomial": ("merton_poisson_exp", *NEGATIVE_BINOMIAL, NEGATIVE_RNG),
    "a covariate": ("ou_binomial", *BETA, ("y = mu + x", f"y = mu + beta * {GDP} + x"), (OUTPUTS, OUTPUTS.replace("ar1_", "count_"))),
    "a stretched-exponential kernel": ("merton_poisson_power", (KERNEL, "return exp(-gamma * sqrt(lag));")),
    "a kernel with a faster clock": ("merton_binomial_power", (KERNEL, "return exp(-gamma * log1p(3 * lag));")),
    "a lognormal prior": ("ou_vasicek", ("positive_normal_lpdf(sigma | 0, prior_sigma[1])", "lognormal_lpdf(sigma | -2, 0.5)")),
    "an urn with a shifted kernel": ("urn_power", ("log1p(lag)", "log1p(2 * lag)")),
    "a wider level, with contagion": ("ou_davis_lo", ("prior_mu[1], prior_mu[2])", "prior_mu[1], 2 * prior_mu[2])")),
}  # fmt: skip
