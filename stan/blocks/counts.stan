// The contract's data, for the `data` block.
int<lower=2> T;
array[T] int<lower=0> obligors;
array[T] int<lower=0> defaults;
vector<lower=0>[T] weight;  // 0 for a period that is missing, held out or still to come
real<lower=0> prior_scale;
real<lower=0> period_months;
