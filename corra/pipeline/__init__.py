"""The stages joined up: from one cell's activity to a decision, and from settings to a run."""
