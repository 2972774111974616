"""The formula language. Nothing in it is run as Python: `evaluate` knows a closed list of calls."""
