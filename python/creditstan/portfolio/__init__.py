"""Portfolios and their losses."""
