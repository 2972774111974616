"""Means under estimand="planned" count every cluster at every visit, however time is recorded."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import pqlwcr

WEEKS = np.array([0, 2, 4, 6, 8])
BY_VISIT = "y ~ base + trt * visit | id"


def trial(n=120):
    """Every planned row, with no response after a patient with a high one has left."""
    random = np.random.default_rng(0)
    ids = np.repeat(np.arange(n), 5)
    week = np.tile(WEEKS, n)
    base, level, entry = random.standard_normal((3, n))[:, ids]
    y = base + 0.6 * level + 0.1 * week + 0.5 * random.standard_normal(5 * n)
    leaves = (random.random(5 * n) < special.expit(-2.5 + 1.5 * y)).reshape(n, 5)
    is_seen = (np.cumsum(leaves, axis=1) - leaves == 0).ravel()
    visit = pd.Categorical.from_codes(week // 2, ["entry", "second", "fourth", "sixth", "last"])
    columns = {"id": ids, "trt": ids % 2, "base": base, "week": week, "visit": visit}
    return pd.DataFrame(columns).assign(
        day=7.0 * week,
        age=50 + 3 * entry + week / 4,
        date=pd.Timestamp("2021-01-01") + pd.to_timedelta(3 * ids + 7 * week, "D"),
        y=np.where(is_seen, y, np.nan),
    )


def planned(formula, data, time, **options):
    return pqlwcr.gee(formula, data, estimand="planned", time=time, **options)


def assert_means_of_everyone(model, data, by, atol=1e-9):
    """Compare with the predictions for all planned rows, by visit and overall."""
    predicted = model.predict(data.assign(trt=1))
    table = model.means("trt", by=by).query("trt == 1")
    expected = predicted.groupby(data["week"]).mean()
    assert_allclose(np.sort(table["estimate"]), np.sort(expected), atol=atol)
    assert model.means("trt")["estimate"][1] == pytest.approx(predicted.mean(), abs=atol)
    assert "note" not in table


def one_late_visit(data):
    sixth, last = (data.dropna().query(f"week == {week}").index for week in (6, 8))
    data.loc[[last[0], sixth[-1]], "day"] = 53, 54
    return data


def scattered_days(data):
    return data.assign(day=data["day"] + np.random.default_rng(1).uniform(0, 13.9, len(data)))


def wide_windows(data):
    pace = np.random.default_rng(1).uniform(0.6, 1.6, len(data))
    return data.assign(day=data["day"] * pace[data["id"]])


@pytest.mark.parametrize("recorded", [one_late_visit, scattered_days, wide_windows])
def test_a_late_visit_is_still_that_visit(recorded):
    data = recorded(trial())
    assert_means_of_everyone(planned(BY_VISIT, data, "day"), data, "visit")


def test_the_visits_may_be_named_by_the_groups_alone():
    data = wide_windows(trial())
    table = planned("y ~ base + trt | id", data, "day").means("trt", by=data["visit"])
    assert np.ptp(table.query("trt == 1")["estimate"]) < 1e-12


def test_a_period_follows_scattered_days():
    data = scattered_days(trial()).assign(late=lambda d: 1 * (d["week"] > 4))
    data.loc[data.index[(data["week"] == 4) & data["y"].notna()][0], "day"] = 44
    model = planned("y ~ base + trt * late | id", data, "day", corstr="growth")
    expected = model.means("trt", at={"late": [0, 1]})["estimate"]
    assert_allclose(model.means("trt", by="late")["estimate"], expected)


def test_age_moves_on_after_a_patient_has_left():
    data = trial()
    model = planned("y ~ base + trt + age | id", data, "week")
    assert_means_of_everyone(model, data, data["week"], atol=1e-3)


def test_time_moves_on_inside_within():
    data = trial()
    model = planned("y ~ base + trt + within(week) | id", data, "week")
    means = model.means("trt", by="week").query("trt == 1")["estimate"]
    assert_allclose(np.diff(means), 2 * model.params["within(week)"])


def test_a_change_between_clusters_moves_all_of_their_rows():
    data = scattered_days(trial()).assign(x=lambda d: d["base"] + np.sin(d.index))
    for time in ("week", "day"):
        model = planned("y ~ within(x) + between(x) + week | id", data, time)
        expected = model.params[["within(x)", "between(x)"]]
        assert_allclose(model.margins("x")["estimate"], expected, rtol=1e-5)


def test_a_trend_that_cannot_be_continued_is_noted():
    data = trial().assign(dose=lambda d: d["trt"] * d["week"])
    table = planned("y ~ base + trt + week + dose | id", data, "week").means("trt", by="week")
    assert set(table["note"]) == {"dose keeps its last value at unseen times"}


def test_times_that_differ_by_rounding_are_one():
    data = trial().assign(t=lambda d: (d["week"] / 20).round(1))
    split = data.assign(t=data["t"].mask((data["t"] == 0.3) & (data["id"] % 3 == 0), 0.1 * 3))
    exact, rounded = (planned("y ~ base + trt * t | id", own, "t") for own in (data, split))
    assert_allclose(rounded.params, exact.params)
    assert_means_of_everyone(rounded, data, "t")
    unplanned = pqlwcr.gee("y ~ trt * t | id", split.fillna(0))
    assert len(unplanned.margins("trt", by="t")) == 5


@pytest.mark.parametrize("term", ["visit", "week"])
def test_dates_are_aligned_by_the_formula_s_visits(term):
    data = trial()
    data = data[(data["week"] > 0) | (data["id"] % 5 > 1)]
    formula = f"y ~ base + trt * {term} | id"
    dated, numbered = (planned(formula, data, time) for time in ("date", "day"))
    assert_allclose(dated.params, numbered.params)
    assert_allclose(dated.means("trt")["estimate"], numbered.means("trt")["estimate"])


def test_age_does_not_align_dates():
    formula = "y ~ base + trt + age | id"
    dated, numbered = (planned(formula, trial(), time) for time in ("date", "day"))
    assert_allclose(dated.params, numbered.params)


def test_an_average_over_ages_says_so():
    data = trial().dropna()
    model = planned("y ~ base + trt + age | id", data, "age")
    note = f"averaged over 11 values of age from {data['age'].min():.4g} to {data['age'].max():.4g}"
    assert set(model.means("trt")["note"]) == {note}
    assert note in model.plot_effect("base").get_title("left")
    assert "note" not in model.means("trt", at={"age": 50})
    assert "note" not in model.means("age", at={"age": [50, 51]})


def test_an_extra_time_in_the_schedule_is_noted():
    model = planned("y ~ base + trt * day | id", one_late_visit(trial()), "day")
    assert set(model.means("trt")["note"]) == {"averaged over 7 values of day from 0 to 56"}
