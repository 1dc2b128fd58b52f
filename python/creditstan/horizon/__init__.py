"""What a fitted path implies at longer horizons."""
