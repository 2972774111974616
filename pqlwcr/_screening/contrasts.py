"""Linear combinations of a screen's coefficients, read from text."""

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.utils.constraints import LinearConstraints

from .._common import ArgumentError, Floats, listing, suggest


def read_contrast(text: object, names: list[str]) -> tuple[Floats, float]:
    """Return the weight of each coefficient, and the value to test the combination against."""
    if not isinstance(text, str):
        raise ArgumentError(
            f"A contrast is a text such as 'a - b', or a list of such texts, not {text!r}."
        )
    if text in names:
        return np.array([name == text for name in names], float), 0.0
    try:
        parsed = LinearConstraints.from_spec(text, names)
    except KeyError as error:
        raise ArgumentError(
            f"The contrast names {error.args[0]!r}, which is not a coefficient."
            f"{suggest(error.args[0], names)} The model has {listing(names, 12)}. Put a name with "
            "signs or spaces in backticks."
        ) from None
    except (FormulaicError, RuntimeError, SyntaxError, ZeroDivisionError):
        parsed = None
    if parsed is None or parsed.n_constraints != 1:
        raise ArgumentError(
            f"The contrast {text!r} cannot be read. It may add coefficients, multiply them by "
            "decimal numbers, and hold one '=', as in (a + b) / 2 - c = 0.5. Give several "
            "contrasts as a list."
        )
    if not parsed.constraint_matrix.any():
        raise ArgumentError(
            f"The contrast {text!r} depends on no coefficient. Use some of {listing(names)}."
        )
    return parsed.constraint_matrix[0].astype(float), float(parsed.constraint_values[0])
