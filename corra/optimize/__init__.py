"""The paper's algorithms, the search beyond them, the barring factor and the baselines."""
