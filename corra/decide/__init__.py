"""Choosing what one cell should do. Start at ``decide`` in ``decision.py``."""
