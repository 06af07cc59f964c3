"""Configurations → network management."""
