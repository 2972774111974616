"""The paper's method. `algorithm` is its Algorithm 1."""
