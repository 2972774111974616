"""Shortcuts for tests of how a table is read, which need its design and no fit."""

import numpy as np

from pqlwcr._input import build_design
from pqlwcr._model.families import resolve_family


def design(formula, data, family="gaussian", **options):
    return build_design(formula, data, resolve_family(family, None), **options)


def column(made, name):
    return made.x[made.x_rows, made.spec.columns.index(name)]


def encode(made, new):
    return made.spec.encode(new, np.arange(len(made.spec.columns)))[0]


def assert_same_design(made, clean):
    assert made.spec.columns == clean.spec.columns
    np.testing.assert_allclose(made.x[made.x_rows], clean.x[clean.x_rows], rtol=1e-12)
    for part in ("y", "clusters"):
        np.testing.assert_array_equal(getattr(made, part), getattr(clean, part))


def cycle(values, data):
    """Return the values in turn, one for each row."""
    return [values[row % len(values)] for row in range(len(data))]
