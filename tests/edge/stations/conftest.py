"""A stand-in board with a stick, a panel and a PLC."""

import pytest

from benchmarks.board import STATIONS, board_folder, wired
from benchmarks.on_board.rig import Rig
from tests.support import make_config, plain_table

STICK, DEAD_MAN, FIRST, SECOND, RESET = 28, 6, 7, 8, 9
READY, MOVING, AT_TARGET, FAULT = 10, 11, 14, 15
CENTRE, FULL = 32768, 58982


@pytest.fixture
def powered(tmp_path):
    """Powers the board up with some pins at these levels."""

    def power_up(levels=(), **changes):
        folder = tmp_path / "board"
        board_folder(folder, wired(make_config(), **STATIONS | changes))
        (folder / "table_a").write_bytes(plain_table())
        (folder / "slots").write_text("a-")
        rig = Rig(str(folder), levels={STICK: CENTRE, **dict(levels)})
        rig.run(30)
        return rig

    return power_up
