"""Fits: their summaries, health, mode and stored form."""
