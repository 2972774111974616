"""The weighted method: one fit to all rows. Start at `algorithm`."""
