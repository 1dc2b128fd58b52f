"""Giacomelli & Passalacqua (2021)."""
