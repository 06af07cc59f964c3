"""Turning a decision into a configuration, with the evidence for it and its provenance."""
