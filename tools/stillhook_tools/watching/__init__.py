"""A live page of the crane, which can command it too. docs/watch.md describes it."""

from stillhook_tools.watching.server import Watch

__all__ = ["Watch"]
