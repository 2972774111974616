"""What holds after a selection by either method. Start at `algorithm`."""
