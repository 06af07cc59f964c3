"""Counting the reports that were due and that arrived. Nothing here needs a model of the cell."""
