"""Running fits: here, in workers or on a cluster, and never twice."""
