"""Run the controller's code under the MicroPython interpreter on this machine."""

import importlib.util
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from stillhook_tools.board.compiling import as_compiled, compile_into, sources
from stillhook_tools.board.folding import BOARD_PACKAGES, folded

# Heaps on the 64-bit unix port that match what board/heap.py states for a plain and a full board.
UNIX_HEAP_KIB = 216
FULL_UNIX_HEAP_KIB = 280


@dataclass(frozen=True)
class Interpreter:
    """`reads_mpy` is true where it is known to load what mpy-cross writes."""

    name: str
    command: tuple[str, ...]
    reads_mpy: bool = False

    def prepare(
        self, program: str, folder: Path, heap_kib: int | None, modules: Sequence[str] = ()
    ) -> list[str]:
        """The command that runs `program` in `folder`, which gets the runtime and `modules`."""
        names, heap = (*BOARD_PACKAGES, *modules), []
        if self.reads_mpy:
            compile_into(folder, names)
            heap = ["-X", f"heapsize={heap_kib}K"] if heap_kib else []
        elif self.name == "MicroPython":
            for place, source in sources(names).items():
                (folder / place).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, folder / place)
        text = as_compiled(program) if self.reads_mpy else folded(program)
        (folder / "program.py").write_text(text, encoding="utf-8")
        return [*self.command, *heap, "-c", "import program"]


def find_interpreter() -> Interpreter:
    """The packaged unix port, else a `micropython` on PATH, else CPython under its own name."""
    if importlib.util.find_spec("micropython_unix"):
        return Interpreter("MicroPython", (sys.executable, "-m", "micropython_unix"), True)
    if found := shutil.which("micropython"):
        return Interpreter("MicroPython", (found,))
    return Interpreter("CPython (no MicroPython was found)", (sys.executable,))
