"""Tables on the workstation: round plans to integers, verify them, write them, read them back."""
