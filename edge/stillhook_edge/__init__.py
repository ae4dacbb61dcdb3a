"""The runtime on the crane. It needs the MicroPython standard library alone."""

import gc


def collect_after(allocated_bytes: int) -> None:
    """With -1, MicroPython collects only when it must."""
    if hasattr(gc, "threshold"):
        gc.threshold(allocated_bytes)


# Loading a module leaves garbage between what it keeps. Collected early, those holes are filled by
# the next module, and the free heap stays in one piece. The loop ends this when it starts.
collect_after(8192)
