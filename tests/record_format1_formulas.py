"""Save a model whose formula is now read in other ways, with its predictions.

It stands for the files that users keep, so run this only with the release, eb15878, on the path.
"""

from pathlib import Path

import formula_grammar as grammar
import numpy as np

import pqlwcr

TERMS = [
    "round(h, 1):z",
    "I(k %in% 1:2.6)",
    "cut(u, seq(0, 11, 4))",
    "I(round(u / 10, 1) %in% seq(0.1, 0.7, 0.1))",
    "I(log(x) > 0)",
    "ifelse(z > 0, xm, 0)",
    "ifelse(floor(sqrt(z)), 1, 0):u",
    "I(b == c('r', 's'))",
    "I(h > '2')",
    "floor(log(u * 100, 10))",
    "factor(l, labels = 'NY')",
    "relevel(factor(j), 3)",
    "C(km, contr.treatment(4))",
    "C(o, contr.helmert)",
    "a:c - 1",
    "bs(z, df = 4)",
    "ns(x, 3)",
    "poly(h, 2):scale(u)",
    "z:center(x) + -z",
]


def new_rows():
    """Some lie beyond the fitted range, and some lack a value."""
    rows = grammar.table().iloc[::6]
    return rows.assign(x=1.2 * rows.x, z=1.2 * rows.z, u=rows.u.mask(rows.k == 8, 10))


if __name__ == "__main__":
    data = grammar.table().assign(id=range(grammar.N_ROWS))
    formula = f"y ~ {' + '.join(TERMS)} | id"
    model = pqlwcr.fit(formula, data, lam=0, n_resamples=2, aggregate="mean")
    file = Path(__file__).parent / "fixtures" / "format1_formulas.pqlwcr"
    model.save(file)
    np.savetxt(file.with_suffix(".txt"), model.predict(new_rows()), "%.12g")
