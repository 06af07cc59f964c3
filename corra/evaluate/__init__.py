"""Judging a configuration: the gate, sizing, the simulator and activity models."""
