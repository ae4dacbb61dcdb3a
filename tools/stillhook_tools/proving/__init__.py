"""Play some of a table's moves on the crane, and set what was measured beside the promise."""

from stillhook_tools.proving.proof import prove, prove_logs

__all__ = ["prove", "prove_logs"]
