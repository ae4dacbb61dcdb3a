"""Simulated cranes that judge stillhook's moves, and share no code with it.

`referee.py` is an ideal pendulum, and `field.py` has cranes with the flaws of real ones.
docs/referee.md lists the cranes and defines the figures.
"""

from pathlib import Path

# The configuration with which the benchmarks commission the towers of `field.py`.
TOWER_TOML = Path(__file__).with_name("tower.toml")
TROLLEY_TOML = TOWER_TOML.with_name("trolley.toml")
