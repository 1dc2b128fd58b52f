// The contract's data for a history of rates, for the `data` block.
int<lower=2> T;
vector<lower=0, upper=1>[T] rate;
vector[2] rate_limits;      // a rate of 0 lay below the first, and a rate of 1 above the second
vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
real<lower=0> prior_scale;
real<lower=0> period_months;
// Which costly outputs this fit uses, and how many futures a draw over its last periods.
int<lower=0, upper=1> want_log_lik_loo;
int<lower=0, upper=1> want_log_lik_ahead;
int<lower=0> futures;
int<lower=0> horizon;
// 0 while sampling. To forecast from finished draws it is `horizon`: those periods have no
// parameters, and generated quantities simulate them.
int<lower=0> unsampled;
