"""Testing what a program does against what the contract says of it."""
