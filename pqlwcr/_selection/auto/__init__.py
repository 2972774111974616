"""The weighted method, with its options chosen from the data. Start at `algorithm`."""
