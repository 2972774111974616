"""Records as labelled numbers."""
