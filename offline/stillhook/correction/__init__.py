"""Design the gains of the board's correction on the learned model, and verify them."""

from stillhook.correction.design import design_correction

__all__ = ["design_correction"]
