"""The runtime on a Linux computer, behind the crane's own PLC. Nothing here imports NumPy."""
