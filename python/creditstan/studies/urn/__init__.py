"""Hisakado & Mori (2020)."""
