"""A crane without hardware: the real runtime, with a simulator as its plant."""
