"""The kinds of remedy. Each proposes candidates, and ``corra.decide.selection`` chooses among them."""
