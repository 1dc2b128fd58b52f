"""Hisakado & Mori (2025)."""
