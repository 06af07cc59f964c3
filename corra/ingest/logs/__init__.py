"""Logs → accesses, one module per format."""
