"""The one-pass method: the path integrated out, and the parameters as weighted points."""
