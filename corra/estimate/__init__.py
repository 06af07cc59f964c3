"""Events → slots → the full joint distribution, or pairwise moments."""
