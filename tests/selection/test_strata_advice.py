"""A column that the strata stand for has no result, and the message says that they are why."""

import pytest
from advice import Case, follow, outcome, visits

import pqlwcr


def with_sites(data):
    return data.assign(s=data.site.map(dict(enumerate("abcd"))), beds=100 + 37.1 * data.site)


def cox(terms, **options):
    return {"formula": f"Surv(days, event) ~ {terms} | id", "data": with_sites} | options


@pytest.mark.parametrize("options", [{}, {"select": "terms"}, {"hierarchy": True}])
@pytest.mark.parametrize("terms", ["x * s", "x + beds"])
def test_infer_names_the_strata_and_the_way_to_an_estimate(terms, options):
    call = cox(f"{terms} + strata(s)", then=pqlwcr.Result.infer, **options)
    remedies = {"leave strata() out of the formula": cox(terms)}
    follow(Case("constant within each stratum", call, remedies))
    assert not any("No result" in text for text in outcome(call | cox(terms))[1])


def test_the_other_results_hold():
    with_it, without = (
        pqlwcr.fit(cox(terms)["formula"], with_sites(visits()), method="weighted")
        for terms in ("x + z + beds + strata(s)", "x + z + strata(s)")
    )
    with pytest.warns(pqlwcr.PqlwcrWarning, match="The other results hold"):
        found = with_it.infer()
    assert found.params[["x", "z"]].tolist() == pytest.approx(without.infer().params.tolist())
    assert found.bse[["x", "z"]].tolist() == pytest.approx(without.infer().bse.tolist())


def test_a_column_that_is_constant_everywhere_is_not_blamed_on_the_strata():
    said = outcome(cox("x + I(0 * z) + strata(s)", then=pqlwcr.Result.infer))[1]
    assert any("I(0 * z)" in text for text in said)
    assert not any("stratum" in text for text in said)


@pytest.mark.parametrize("term", ["s", "beds"])
def test_forcing_such_a_column(term):
    call = cox(f"x + {term} + strata(s)", unpenalized=term)
    follow(
        Case("constant within each stratum", call, {"out of unpenalized": {"unpenalized": None}})
    )
