"""WAIC, WBIC, leave-one-out, leave-future-out, prior sweeps and comparison."""
