"""What a refit says on the response's scale: margins, contrasts and means."""
