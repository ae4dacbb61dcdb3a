"""Drives and sensors. A board imports only those that it is wired for."""
