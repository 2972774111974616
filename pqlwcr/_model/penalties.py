"""SCAD, MCP and the lasso, as one shape with two numbers."""

from typing import NamedTuple

import numpy as np

from .._common import ArgumentError, Floats, is_number, one_of


class Penalty(NamedTuple):
    """A penalty whose slope stays at λ up to `knee`·λ, then falls at the rate `fall` to zero.

    SCAD has knee 1 and fall 1 / (a - 1), MCP has knee 0 and fall 1 / a, and the lasso's slope
    never falls.
    """

    knee: float
    fall: float

    def end(self, lam: Floats | float) -> Floats | float:
        """Return the size from which the penalty is flat: the paper's aλ."""
        return (self.knee + 1 / self.fall) * lam if self.fall else np.inf

    def slope(self, size: Floats, lam: Floats | float) -> Floats:
        """Return the paper's p′_λ(size)."""
        return np.maximum(lam - self.fall * np.maximum(size - self.knee * lam, 0), 0)

    def value(self, size: Floats, lam: Floats | float) -> Floats:
        """Return the paper's p_λ(size)."""
        size = np.minimum(size, self.end(lam))
        return lam * size - self.fall / 2 * np.maximum(size - self.knee * lam, 0) ** 2


def resolve_penalty(name: str, concavity: float | None = None) -> Penalty:
    """Return the penalty that the arguments `penalty` and `concavity` stand for."""
    name = name.lower() if isinstance(name, str) else name  # ncvreg writes SCAD and MCP
    if one_of("penalty", name, ("scad", "mcp", "lasso")) == "lasso":
        if concavity is not None:
            raise ArgumentError("The lasso has no concavity. Leave it out, or use 'scad' or 'mcp'.")
        return Penalty(knee=0.0, fall=0.0)
    knee, usual = (1.0, 3.7) if name == "scad" else (0.0, 3.0)
    concavity = usual if concavity is None else concavity
    if not is_number(concavity) or concavity <= knee + 1:
        raise ArgumentError(
            f"concavity must be a number above {knee + 1:g} for {name.upper()}, not {concavity!r}. "
            f"The usual value is {usual:g}."
        )
    return Penalty(knee, 1 / (float(concavity) - knee))
