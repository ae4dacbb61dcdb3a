"""The world-frame planner: the shortest moves that keep every limit. See docs/method.md."""

from stillhook.fastest.search import FastestPlanner
from stillhook.fastest.sheet import plan_sheet, plan_sheets

__all__ = ["FastestPlanner", "plan_sheet", "plan_sheets"]
