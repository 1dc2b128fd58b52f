"""Files to validated series, their aggregation, and simulated examples."""
