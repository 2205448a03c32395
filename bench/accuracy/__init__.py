"""Results beside theory and published values."""
