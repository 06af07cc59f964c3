"""Preamble assignment and access barring for devices that wake together."""
