"""What one stored value means, whatever file or table holds it."""
