"""What the board keeps: tables, their updates, and the journal."""
