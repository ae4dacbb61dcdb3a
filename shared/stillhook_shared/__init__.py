"""Table format, lookup and blending: the code that workstation and controller both run."""


def const(value: int) -> int:
    """MicroPython's compiler folds `_NAME = const(1)` away, so that it takes none of the heap."""
    return value
