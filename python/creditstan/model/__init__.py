"""A Stan program, the contract that it keeps, its priors, and its binding to a panel."""
