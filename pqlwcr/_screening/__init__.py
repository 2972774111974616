"""One small design, fitted to many responses. `algorithm.py` has the steps."""

# ruff: noqa: F401 (the door: what the floors above use most)
from .record import Findings, Screened
