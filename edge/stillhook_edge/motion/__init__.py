"""The safety gate, and every source of commands that passes it."""
