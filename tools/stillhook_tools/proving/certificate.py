"""The outcome of a proof, kept beside its table for the report."""

import hashlib
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from stillhook.errors import TableError
from stillhook.files import read_bytes, write_atomically
from stillhook.tables.reading import StoredTable

FORMAT = 1
MAX_BYTES = 2**20
LEAST_MOVES, LONGEST_SHARE = 4, 0.6
VERDICTS = ("proven", "breached", "incomplete")


def path_for(table: Path) -> Path:
    return table.with_name(table.name + ".proof.json")


def issue(
    stored: StoredTable, sheet: int, moves: Sequence[dict[str, Any]], fault: str | None
) -> dict[str, Any]:
    """Write the verdict. It is "proven" only on enough moves, both ways, with their sway."""
    summary = stored.summary()
    ways = [move["to_deg"] - move["from_deg"] for move in moves if "sway_rad" in move]
    span = summary["grid"]["to_deg"] - summary["grid"]["from_deg"]
    enough = len(ways) >= LEAST_MOVES and min(ways) < 0 < max(ways)
    verdict = "proven" if enough and max(map(abs, ways)) >= LONGEST_SHARE * span else "incomplete"
    proof = {
        "format": FORMAT,
        "table_sha256": summary["table_sha256"],
        "rope_m": summary["sheets"][sheet]["rope_m"],
        "verdict": verdict if not fault and all(move["holds"] for move in moves) else "breached",
        "fault": fault,
        "moves": list(moves),
    }
    # A proof that shows nothing must not wipe out one that does.
    if proof["verdict"] != "incomplete" or not of_table(stored):
        write_atomically(path_for(stored.path), json.dumps(proof, indent=1).encode())
    return proof


def of_table(stored: StoredTable) -> dict[str, Any] | None:
    """Verdict, rope and number of moves; None if there is no readable proof of these very bytes."""
    try:
        proof = json.loads(read_bytes(path_for(stored.path), MAX_BYTES, TableError))
        if (proof["format"], proof["table_sha256"]) != (
            FORMAT,
            hashlib.sha256(stored.data).hexdigest(),
        ):
            return None
        verdict = VERDICTS[VERDICTS.index(proof["verdict"])]
        return {"verdict": verdict, "rope_m": float(proof["rope_m"]), "moves": len(proof["moves"])}
    except (TableError, ValueError, LookupError, TypeError, RecursionError, OverflowError):
        return None
