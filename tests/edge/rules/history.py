"""Play a history, which is one line of text, and make a failing one short.

    corrected pendant: plc move, 1.5, link stop now, 0.2, stick tap, rescue

The wiring's options stand before the colon. After it come events, probes, and pauses in seconds.
The board has been on for 1.3 s when the first of them begins.
"""

from functools import cache

from tests.edge.rules import events
from tests.edge.rules.bench import Bench
from tests.edge.rules.monitors import broken_rules
from tests.edge.rules.probes import PROBES
from tests.edge.rules.wiring import OPTIONS, SECOND, TWO_AXES, has_trolley, settings_json

# The board has then watched half a swing of the load, as it must before a move.
WARM_TICKS = 26


class Player:
    """`with_trolley` gives the configuration and the table of that crane, when they are needed."""

    def __init__(self, config, table, folder, with_trolley=None):
        self._folder = folder
        self._crane = lambda options: with_trolley() if has_trolley(options) else (config, table)
        self._settings = cache(lambda options: settings_json(self._crane(options)[0], options))

    def play(self, history):
        options, steps = _parsed(history)
        config, table = self._crane(options)
        for path in self._folder.iterdir():
            path.unlink()
        (self._folder / "settings.json").write_text(self._settings(options))
        (self._folder / "table_a").write_bytes(table)
        (self._folder / "slots").write_text("a-")
        bench = Bench(config, table, self._folder, options)
        bench.run(WARM_TICKS)
        for step in steps:
            if step in PROBES:
                PROBES[step](bench)
            elif step[0].isdigit():
                bench.run(round(float(step) * SECOND))
            else:
                events.begin(bench, step)
                bench.tick()
        return bench.trace

    def judge(self, history):
        return broken_rules(self.play(history))

    def shortened(self, history, rule):
        """Leave out each option and each step without which the rule is still broken."""
        parts = [list(part) for part in _parsed(history)]
        for part in parts:
            for index in reversed(range(len(part))):
                if part[index] in (*TWO_AXES, "behind-plc"):
                    continue
                left_out = part.pop(index)
                if rule not in self.judge(written(*parts)):
                    part.insert(index, left_out)
        return written(*parts)

    def complaint(self, history, rule):
        short = self.shortened(history, rule)
        return f"Rule {rule}: {self.judge(short)[rule]}.\n    STILLHOOK_REPLAY='{short}'"


def written(options, steps):
    return f"{' '.join(options)}: {', '.join(map(str, steps))}".strip()


def _parsed(history):
    options, _, steps = history.rpartition(":")
    assert set(options.split()) <= set(OPTIONS), options
    return tuple(options.split()), [step.strip() for step in steps.split(",") if step.strip()]
