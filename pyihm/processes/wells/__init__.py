"""Wells."""
