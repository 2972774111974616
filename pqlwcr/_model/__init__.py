"""The parts of a model: families, links and penalties."""
