"""Optimise the shaper through which the board passes the joystick."""

from stillhook.joystick.design import design_shaper

__all__ = ["design_shaper"]
