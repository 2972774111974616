"""The ways to select. Each returns a frozen record."""
