"""What is doubtful about a fitted model, with or without a selection before it."""
