"""Backtests, rankings, and the weights of a mixture."""
