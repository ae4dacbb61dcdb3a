"""A simulated crane, and trials of moves on it. No planner or model imports this."""
