"""The list of commands in `stillhook --help`."""

from typing import Any

from typer.core import TyperGroup

# In the order of commissioning.
STAGES = {
    "Set up": ("demo", "init", "install", "run", "registers", "virtual-crane"),
    "Record the crane": ("excite", "record", "simulate", "merge", "check"),
    "Make a table": ("build", "inspect", "report", "export", "flash", "prove", "rollback"),
    "Operate": ("home", "move", "jog", "calm", "stop", "status", "watch", "log", "reset"),
    "Research": ("predict", "tune", "compare"),
}


class Overview(TyperGroup):
    """Commands by stage, each with the whole first sentence of its help."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for stage, names in STAGES.items():
            with formatter.section(stage):
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(999))
                        for name in names
                    ]
                )
