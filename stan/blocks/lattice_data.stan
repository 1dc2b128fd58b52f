// For the `data` block of a model with a filter. All are 0 while NUTS samples it.
int<lower=0, upper=1> lattice_path_given;  // the raw parameters are then the paths themselves
real<lower=0> lattice_reach;               // how many sds of each state a lattice spans, each way
int<lower=0> lattice_nodes;                // with none, the program only says what it needs
int<lower=0> lattice_side_nodes;           // those of a second part of the state
int<lower=0> lattice_knots;                // the count law is computed at so many states, or else at all
int<lower=0, upper=1> lattice_is_shared;   // one lattice for all periods, or one for each
real lattice_low, lattice_high;            // if they differ, its ends, whatever the parameters
real<lower=0> lattice_side_span;           // and then how far the second part goes, each way
// What the filter gives beside the likelihood. 1: a draw of each state from the counts up to it.
// 2: a draw of the path. 3: each count's log probability given all the others, and the posterior
// mean of its weighted log probability given its state.
int<lower=0, upper=3> lattice_wanted;
