"""The report: which models it fits, what it finds, and its page."""
