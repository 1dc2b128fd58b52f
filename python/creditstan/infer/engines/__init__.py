"""The two ways to run a Stan program."""
