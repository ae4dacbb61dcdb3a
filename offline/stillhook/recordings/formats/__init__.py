"""File formats and their layouts. Each is read into a `Sheet`, and knows nothing of cranes."""
