"""What came of a station's request, as the number that a PLC reads. docs/plc.md lists them.

Below FIRST_REFUSAL, a result is one of the gate's causes.
"""

from stillhook_shared.protocol import CAUSES

TAKEN, FIRST_REFUSAL, WAITING, AMBIGUOUS, OUTSIDE_ROPES = 0, 100, 101, 105, 111
REFUSALS = (
    "refused waiting busy fault stopped ambiguous no_table not_homed outside_grid outside_travel "
    "rope_unknown outside_ropes rope_mismatch not_corrected no_gains absolute_encoder inhibited "
    "manual keep_out radius_sensor"
)


def result_of(name: str) -> int:
    """For the name of a Refusal. This allocates, as raising one does."""
    for first, names in ((0, CAUSES), (FIRST_REFUSAL, REFUSALS)):
        if name in names.split():
            return first + names.split().index(name)
    return FIRST_REFUSAL
