"""Put the runtime and its settings on a board."""
