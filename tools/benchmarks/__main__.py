"""Run benchmarks and rewrite their sections of docs/benchmarks.md and the README."""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks import (
    behind_plc,
    bound,
    building,
    causes,
    checking,
    comparison,
    controller,
    correcting,
    flaws,
    gears,
    headline,
    joystick,
    lab_model,
    lab_tables,
    mutation,
    paper_solve,
    showcase,
    site_moves,
    slow_board,
    stops,
    study,
    tuning,
    two_axes,
    watching,
    working_day,
)
from benchmarks.common import ROOT, Page, Results, Skipped

DOCUMENT = ROOT / "docs" / "benchmarks.md"
QUICK: dict[str, Callable[[], Results | Page]] = {
    "demo": showcase.measure,
    "fastest": lab_tables.fastest,
    "timed": lab_tables.timed,
    "ropes": lab_tables.ropes,
    "paper": lab_tables.paper,
    "trolley": flaws.trolley,
    "model": lab_model.measure,
    "paper-solve": paper_solve.fast,
    "study": study.measure,
    "compare": comparison.measure,
    "bound": bound.measure,
    "controller": controller.measure,
    "slow-board": slow_board.measure,
}
LONG: dict[str, Callable[[], Results | Page]] = {
    "paper-reference": paper_solve.against_clarabel,
    "tune": tuning.measure,
    "speed": building.beside_the_release,
    "loads": building.loads,
    "widest": building.widest,
    "checking": checking.measure,
    "causes": causes.matrix,
    "cause-sweep": causes.sweep,
    "brake-and-wind": causes.brake_and_wind,
    "towers": flaws.towers,
    "sweep": flaws.sweep,
    "gears": gears.sites,
    "gear-sweep": gears.sweep,
    "two-axes": partial(two_axes.tables, "trolley", "trolley-twist"),
    "two-axes-site": partial(two_axes.tables, "site"),
    "two-axes-rivals": two_axes.beside_rivals,
    "two-axes-cost": two_axes.cost,
    "two-axes-feedback": two_axes.feedback,
    "behind-plc": behind_plc.commissioned,
    "behind-plc-clock": behind_plc.on_the_real_clock,
    "two-axes-tick": slow_board.two_axes,
    "two-axes-wind": two_axes.in_wind,
    "correction": correcting.measure,
    "site-moves": site_moves.measure,
    "day": working_day.measure,
    "watch": watching.measure,
    "joystick": joystick.measure,
    "stops": stops.measure,
    "drift": controller.drift,
    "fuzz": controller.fuzz,
    "mutation": mutation.measure,
}


def main() -> int:
    known = QUICK | LONG
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"of {', '.join(known)}; or quick; default: all")
    names = parser.parse_args().names or list(known)
    names = list(QUICK) if names == ["quick"] else names
    if unknown := set(names) - set(known):
        parser.error(f"no benchmark is called {unknown.pop()}")
    missed = False
    for name in names:
        try:
            results = known[name]()
        except Skipped as reason:
            print(f"{name}: skipped, {reason}")
            continue
        print(f"{name}\n{results.markdown()}\n", flush=True)
        missed |= results.missed
        _rewrite(DOCUMENT, name, results.markdown())
    _rewrite(ROOT / "README.md", "headline", headline.markdown(DOCUMENT.read_text("utf-8")))
    return int(missed)


def _rewrite(path: Path, section: str, text: str) -> None:
    before, mark, rest = path.read_text("utf-8").partition(f"<!-- {section} -->\n")
    path.write_text(f"{before}{mark}{text}\n{rest[rest.index('<!-- end -->') :]}", "utf-8")


if __name__ == "__main__":
    sys.exit(main())
