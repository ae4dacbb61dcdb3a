"""Design the test inputs that a crane is recorded with."""
