"""CreditRisk+ across time scales (Giacomelli & Passalacqua 2021), through to a loss."""
