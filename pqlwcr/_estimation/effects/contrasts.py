"""Linear combinations of a model's coefficients, read from text."""

from typing import Any

import numpy as np
from formulaic.errors import FormulaicError
from formulaic.parser.algos.tokenize import tokenize
from formulaic.utils.constraints import LinearConstraints

from ..._common import ArgumentError, Floats, listing, suggest
from ..models.records import Model
from .estimable import Span


def read_contrasts(span: Span, texts: Any) -> list[tuple[str, float, Floats]]:
    """Read one text or a list of them. A text may hold several contrasts, between commas.

    Return each one's text, its estimate, and its weights as a row of the span.
    """
    listed = list(texts) if isinstance(texts, list | tuple) else [texts]
    if not listed or not all(isinstance(text, str) for text in listed):
        raise ArgumentError(
            f"A contrast is a text such as 'a - b', or a list of such texts, not {texts!r}."
        )
    contrasts = []
    for text in listed:
        try:
            parts = [text] if text in _names(span) else _split(text, ",")
            contrasts += [_contrast(span, part) for part in parts]
        except (FormulaicError, RuntimeError, SyntaxError, ZeroDivisionError):
            raise ArgumentError(
                f"The contrast {text!r} cannot be read. It may add coefficients, multiply them by "
                "decimal numbers, and hold one '=', as in (a + b) / 2 - c = 0.5. Put a name with "
                "signs or spaces in backticks: `a:b`."
            ) from None
    return contrasts


def _names(span: Span) -> list[str]:
    return span.model.names + span.model.design.spec.names(span.dropped)


def _contrast(span: Span, text: str) -> tuple[str, float, Floats]:
    """An equation stands for its left side minus its right."""
    model = span.model
    left, *right = [text] if text in _names(span) else _split(text, "=")
    if len(right) > 1:
        raise SyntaxError
    form = _linear_form(span, left) - _linear_form(span, right[0] if right else "0")
    weights = np.zeros(1 + len(span.columns) + len(model.cut_names))
    dropped = 1 + len(model.support) + np.arange(len(span.dropped))
    weights[np.r_[span.names, dropped]] = form[:-1]
    constant = form[-1]
    if not weights.any():
        raise ArgumentError(
            f"The contrast {text!r} depends on no coefficient. Use some of {listing(model.names)}."
        )
    return text, weights[span.names] @ model.params + constant, weights


def _split(text: str, sign: str) -> list[str]:
    """Split at a sign, except where it is part of a name."""
    parts = []
    start = 0
    for token in tokenize(text):
        if token.kind is token.Kind.OPERATOR and token.token.startswith(sign):
            parts.append(text[start : token.source_start])
            start = text.index(sign, token.source_start) + 1
    return [part.strip() for part in (*parts, text[start:])]


def _linear_form(span: Span, text: str) -> Floats:
    """Return the weight of each coefficient, followed by the constant."""
    names = _names(span)
    if text in names:
        return np.array([name == text for name in names] + [0], float)
    try:
        parsed = LinearConstraints.from_spec(text, names)
    except KeyError as error:
        raise _absent(span.model, error.args[0]) from None
    if parsed.n_constraints != 1:
        raise SyntaxError
    return np.r_[parsed.constraint_matrix[0], -parsed.constraint_values[0]]


def _absent(model: Model, name: str) -> Exception:
    columns = model.design.spec.columns
    if name in columns and not model.is_selected:
        return ArgumentError(
            f"{name!r} is aliased with earlier columns, so the model has no estimate of it. Merge "
            "levels, or leave a collinear term out of the formula."
        )
    if name in columns:
        term = next(t for t in model.design.spec.terms if columns.index(name) in t.columns)
        keep = term.name if len(term.columns) > 1 else name  # select="terms" takes no single level
        return ArgumentError(
            f"{name!r} was not selected, so the refit has no estimate of it. To keep it in the "
            f"model, fit again with unpenalized={keep!r}."
        )
    if name.rstrip("eE").replace(".", "").isdigit():  # formulaic takes 1e-3 for 1e minus 3
        return SyntaxError()
    return ArgumentError(
        f"The contrast names {name!r}, which is not a coefficient."
        f"{suggest(name, [*model.names, *columns])} The model has {listing(model.names, 12)}. "
        "Put a name with signs or spaces in backticks."
    )
