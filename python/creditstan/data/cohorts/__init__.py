"""Counts by period, built from single obligors', loans' or events' records."""
