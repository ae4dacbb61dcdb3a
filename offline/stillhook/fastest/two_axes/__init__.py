"""Plan slew and trolley together. See docs/trolley.md."""

from stillhook.fastest.two_axes.sheet import plan_places

__all__ = ["plan_places"]
