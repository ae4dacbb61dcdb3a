"""The outcome of a proof, kept beside its table for the report."""

import hashlib
import json
import math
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
    if trolley := summary.get("trolley"):
        outs = [move["to_m"] - move["from_m"] for move in moves if "to_m" in move] or [0.0]
        longest = LONGEST_SHARE * (trolley["to_m"] - trolley["from_m"])
        enough = enough and min(outs) < 0 < max(outs) and max(map(abs, outs)) >= longest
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
    if proof["verdict"] != "incomplete" or not path_for(stored.path).exists():
        write_atomically(path_for(stored.path), json.dumps(proof, indent=1).encode())
    return proof


def of_table(stored: StoredTable) -> dict[str, Any] | None:
    """Verdict, rope and number of moves; None if there is no proof of these very bytes."""
    path = path_for(stored.path)
    if not path.exists():
        return None
    try:
        proof = json.loads(read_bytes(path, MAX_BYTES, TableError))
        verdict, rope_m = VERDICTS[VERDICTS.index(proof["verdict"])], float(proof["rope_m"])
        found = {"verdict": verdict, "rope_m": rope_m, "moves": len(proof["moves"])}
        if proof["format"] == FORMAT and math.isfinite(rope_m):
            is_ours = proof["table_sha256"] == hashlib.sha256(stored.data).hexdigest()
            return found if is_ours else None
    except (ValueError, LookupError, TypeError, RecursionError, OverflowError):
        pass
    # It may have told of a breach, so it is not passed over.
    raise TableError(
        f"{path} is damaged or of a later version; delete it and prove the table again"
    )
