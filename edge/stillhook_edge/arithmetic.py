"""Integer arithmetic whose steps stay below 2**30, from where a board would allocate."""

MAX_DENOMINATOR = 1 << 20


def clamp(value: int, low: int, high: int) -> int:
    return low if value < low else high if value > high else value


def length(x: int, y: int) -> int:
    """The length of a vector, rounded down to about 14 bits."""
    x, y, shift = abs(x), abs(y), 0
    while (x | y) >> shift >= 1 << 14:
        shift += 1
    x, y = x >> shift, y >> shift
    square, root = x * x + y * y, x + y
    while root * root > square:
        root = (root + square // root) // 2
    return root << shift


class Ratio:
    """Multiplies by a fraction exactly, then rounds. The denominator is at most MAX_DENOMINATOR."""

    def __init__(self, numerator: int, denominator: int) -> None:
        self._negative = numerator < 0
        self._whole, self._part = divmod(abs(numerator), denominator)
        self._denominator = denominator
        # Up to this size, the product is small enough as it is.
        self._directly = (1 << 29) // max(self._part, 1)

    def of(self, value: int) -> int:
        size, part, denominator = abs(value), self._part, self._denominator
        if size <= self._directly:
            quotient = (size * part + (denominator >> 1)) // denominator
        else:
            quotient = rest = 0
            for shift in range(24, -8, -8):
                rest = (rest << 8) + (size >> shift & 0xFF) * part
                quotient = (quotient << 8) + rest // denominator
                rest %= denominator
            quotient += 2 * rest >= denominator
        quotient += size * self._whole
        return -quotient if (value < 0) != self._negative else quotient
