// For the `data` block of a model with a filter. All are 0 while NUTS samples it.
int<lower=0, upper=1> lattice_path_given;  // z_raw is then the path itself
real<lower=0> lattice_reach;               // how many sds of each state a lattice spans, each way
int<lower=0> lattice_nodes;                // with none, the program only says what it needs
int<lower=0> lattice_stride;               // the count law is computed at every so many nodes
int<lower=0, upper=1> lattice_is_shared;   // one lattice for all periods, or one for each
real lattice_low, lattice_high;            // if they differ, its ends, whatever the parameters
// What the filter gives beside the likelihood: a draw of each state from the counts up to it, a
// draw of the path, and each count's log probability given all the others.
int<lower=0, upper=1> lattice_states, lattice_path, lattice_left_out;
