"""The caller's data as numbers and factors: its cells, types and levels."""
