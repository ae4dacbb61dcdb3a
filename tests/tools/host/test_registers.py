"""The printed register map, against the runtime's block and the manual."""

import csv
import io

from benchmarks.common import ROOT
from stillhook_edge.behind_plc import layout
from stillhook_tools import register_map


def test_the_map_names_each_register_once(cli):
    rows = list(csv.DictReader(io.StringIO(cli("registers", "--csv"))))
    taken = [int(row["address"]) + n for row in rows for n in range(1 + (row["type"] == "int32"))]
    assert taken == [*range(layout.END_OF_OUTPUTS), *range(layout.COMMANDS, layout.REGISTERS)]
    assert len({row["name"] for row in rows}) == len(rows) == cli("registers").count("\n") - 2


def test_the_manual_has_the_registers_of_the_mode():
    page = (ROOT / "docs" / "behind-plc.md").read_text()
    for each in register_map.registers():
        if each.needs == register_map.BEHIND and not each.name.endswith("_again"):
            assert f"| {each.address} | `{each.name}` | {each.type} | {each.meaning} |" in page
