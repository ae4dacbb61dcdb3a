from .board.installation import install
from .client.crane import Crane, stop
from .client.keys import read_key
from .client.recording import record
from .demonstration import demo
from .host.service import run
from .plots.tuning import plot_tuning
from .proving import prove, prove_logs
from .reporting import report
from .virtual.crane import VirtualCrane
from .watching import Watch

__all__ = [
    "Crane",
    "VirtualCrane",
    "Watch",
    "demo",
    "install",
    "plot_tuning",
    "prove",
    "prove_logs",
    "read_key",
    "record",
    "report",
    "run",
    "stop",
]
