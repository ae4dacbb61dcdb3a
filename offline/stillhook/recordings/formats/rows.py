"""Tell what kind of row a list of text cells is."""

from stillhook.recordings.formats.cells import is_missing, is_value
from stillhook.recordings.formats.limits import MAX_COLUMNS

Row = tuple[int, list[str]]

COMMENT_MARKS = ("#", "%", "//")
HEAD_ROWS = 500


def filled(cells: list[str]) -> int:
    """The width without trailing blanks."""
    return next((i for i in range(len(cells), 0, -1) if cells[i - 1].strip()), 0)


def is_comment(cells: list[str]) -> bool:
    return cells[0].lstrip().startswith(COMMENT_MARKS) and not is_missing(cells[0])


def uncommented(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("#%/ "), *cells[1:]] if is_comment(cells) else list(cells)


def is_data(cells: list[str]) -> bool:
    values = sum(map(is_value, cells[:MAX_COLUMNS]))
    return not is_comment(cells) and values >= max(2, sum(bool(c.strip()) for c in cells) / 2)


def is_wordy(cells: list[str]) -> bool:
    return not any(map(is_value, cells))


def is_footer(cells: list[str]) -> bool:
    return is_wordy(cells) and not cells[0].strip()[:1].isdigit()


def has_key(cells: list[str]) -> bool:
    """Whether it begins with a word, as a row of properties does."""
    first = cells[0].strip()
    return not (is_missing(first) or is_value(first) or first[0].isdigit())
