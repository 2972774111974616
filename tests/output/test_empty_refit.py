"""An empty refit has a column in maketables, and changes no other."""

import pytest
from advice import visits

import pqlwcr


def test_maketables_shows_an_empty_refit_of_a_cox_model():
    maketables = pytest.importorskip("maketables")
    empty, other = (
        pqlwcr.fit(f"Surv(days, event) ~ {x} | id", visits(), method="weighted", fdr=0.001)
        for x in ("z", "x")
    )
    assert not empty.selected
    alone = maketables.ETable([other.refit()]).df
    both = maketables.ETable([empty.refit(), other.refit()]).df
    assert both.iloc[0, 0] == ""
    assert both.iloc[:, 1].tolist() == alone.iloc[:, 0].tolist()
