"""Finding models, the two engines, stored fits, and running many fits."""
