"""A portfolio's table of exposures."""
