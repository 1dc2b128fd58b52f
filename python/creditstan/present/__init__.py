"""Results as views, which are words and tables, and as pictures."""
