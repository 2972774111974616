"""Random formulas against R's model.matrix."""

import json
import re
import warnings
from collections import Counter

import formula_grammar as grammar
import numpy as np
import pytest
from record_formulas import RECORD, Answer, from_r, probes

import pqlwcr
from pqlwcr._input import build_design
from pqlwcr._model.families import FAMILIES

DATA = grammar.table()
PROBES = probes()
GAPS = [DATA[name].isna().argmax() for name in ("xm", "fm")]

# The refusals that docs/formulas.md lists, of formulas that R takes.
LISTED = re.compile(
    "is undefined in row|outside the breaks|never occurs|cannot be subtracted|cannot follow"
    "|No term is left before|crosses .* with itself|df must be"
)


def our_answer(formula):
    with warnings.catch_warnings(action="ignore", category=pqlwcr.PqlwcrWarning):
        design = build_design(f"{formula} | id", DATA, FAMILIES["gaussian"])
    columns = np.arange(len(design.spec.columns))
    rows = design.positions
    x = design.take(columns)

    again, offset, _ = design.spec.encode(DATA.iloc[rows[::3]], columns)
    np.testing.assert_allclose(again, x[::3], atol=1e-9, err_msg=formula)
    np.testing.assert_allclose(offset, design.offset[::3], atol=1e-9, err_msg=formula)
    for row in np.intersect1d(rows, GAPS):  # by itself, a missing value has no type
        alone = design.spec.encode(DATA.iloc[[row]].to_dict("list"), columns)[0]
        np.testing.assert_allclose(alone, x[rows == row], atol=1e-9, err_msg=formula)
    for term in design.spec.terms:
        assert list(np.flatnonzero(design.spec.locate("test", term.name))) == list(term.columns)

    x = np.c_[np.ones((len(x), int(design.spec.intercept))), x]
    basis, sizes, _ = np.linalg.svd(x / np.linalg.norm(x, axis=0).clip(1e-9), full_matrices=False)
    if ((sizes > 1e-13) & (sizes < 1e-6)).any():
        return None  # its rank is a matter of rounding
    shadows = basis[:, sizes > 1e-9].T @ PROBES[rows]
    return Answer(
        n_rows=len(rows),
        rows=np.sum((rows + 1) ** 2),
        n_columns=x.shape[1],
        rank=len(shadows),
        span=shadows[:, 0] @ shadows[:, 1],
        offset=design.offset @ PROBES[rows, 0],
    )


def verdict(kind, formula, answer):
    try:
        ours = our_answer(formula)
    except pqlwcr.PqlwcrError as error:
        return "refused" if not answer or LISTED.search(str(error)) else f"{formula}: {error}"
    if not answer:
        return "beyond R"
    if ours is None:
        return "ill-conditioned"
    theirs = Answer(*answer)
    # A column may be constant, and only the operators' variables are unrelated.
    has_room = theirs.n_columns < theirs.n_rows / 2
    most = theirs.rank if kind == "operators" and has_room else theirs.n_columns
    most = min(most, theirs.rank + 1) if kind == "variables" else most
    same = pytest.approx(theirs._replace(n_columns=ours.n_columns), rel=1e-8, abs=1e-6)
    return "same" if ours == same and ours.n_columns <= most else f"{formula}: {ours}, not {theirs}"


def check(cases):
    verdicts = Counter(verdict(*case) for case in cases)
    assert verdicts.keys() <= {"same", "refused", "beyond R", "ill-conditioned"}
    assert verdicts["same"] > 0.75 * len(cases)


@pytest.mark.slow
def test_recorded_formulas():
    check(json.loads(RECORD.read_text()))


@pytest.mark.r("R")
def test_other_formulas_live():
    check(from_r(grammar.formulas(seed=1, count=60)))
