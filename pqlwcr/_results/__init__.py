"""The public result classes: thin, each over one record."""
