"""Prefect flows and tasks: wiring only."""
