"""Predicting what a cell delivers under a scheme, by replaying its random access."""
