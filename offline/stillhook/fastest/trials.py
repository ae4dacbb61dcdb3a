"""Try lengths for a move until the shortest is found that has one."""

from collections.abc import Callable
from typing import TypeVar

from stillhook.fastest.cuts import WarmStart
from stillhook.fastest.cutting import Cutting
from stillhook.fastest.quadratic import SolverFailure

AnyProgram = TypeVar("AnyProgram", bound=Cutting)


class Trials:
    """`warm_start` is what the latest program hands to the next.

    `excuse` ends the message of a search that has failed, if the solver may be to blame.
    """

    def __init__(self) -> None:
        self.warm_start: WarmStart | None = None
        self.excuse = ""

    def shortest(
        self,
        attempt: Callable[[int, AnyProgram | None], AnyProgram | None],
        lengths: range,
        ticks: int,
        close: int,
    ) -> AnyProgram | None:
        """Step ever further from `ticks` until the answer changes, then bisect down to `close`.

        `attempt` gets a length, and the latest program that seemed to have a move. It returns its
        own, if that seems to. Only the shortest is finished. If that fails, the search goes on.
        """
        too_few, most, step, self.excuse = lengths.start - 1, lengths.stop - 1, close, ""
        hopes: list[AnyProgram] = []
        latest = None
        while hopes or too_few < most:
            if hopes and hopes[-1].ticks - too_few <= close:
                program = hopes.pop()
                if self.passes(program, program.finish):
                    return program
                too_few, step = program.ticks, close
            elif hope := attempt(ticks, latest):
                hopes, latest = [*hopes, hope], hope
            else:
                too_few = ticks
            if hopes:
                ticks = max(hopes[-1].ticks - step, (too_few + hopes[-1].ticks) // 2)
            else:
                ticks = min(too_few + step, most)
            step *= 2
        return None

    def passes(self, program: Cutting, stage: Callable[[], bool]) -> bool:
        try:
            return stage()
        except SolverFailure as error:
            self.excuse = f" (or the solver missed it: {error})"
            return False
        finally:
            self.warm_start = program.warm_start or self.warm_start
