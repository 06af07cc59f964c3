"""The paper's candidate: Algorithm 1 or 2 on the earlier slots, and its test on the held-out ones."""
