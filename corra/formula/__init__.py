"""The throughput formula, shared by the optimisers and by everything that judges them."""
