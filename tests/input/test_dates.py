"""``as.numeric`` of durations and dates, however they are stored or spelt."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from tables import design, encode

import pqlwcr
from pqlwcr import DataError

DAYS = np.arange(-12, 24) * 3.0
STUDY = pd.DataFrame({"g": np.arange(36) // 3, "y": 0.5 * DAYS + np.cos(DAYS)})
DATES = pd.Series(pd.to_datetime(19_000 + DAYS, unit="D"))
DURATIONS = pd.Series(pd.to_timedelta(DAYS + 0.25, unit="D"))
FORMULA = "y ~ as.numeric(v) | g"


@pytest.mark.parametrize(
    "column",
    [DURATIONS, DURATIONS.astype(str), [str(one.to_pytimedelta()) for one in DURATIONS]],
    ids=["pandas", "text", "python"],
)
def test_the_remedy_for_a_duration_gives_a_slope_for_each_day(column):
    data = STUDY.assign(v=column)
    with pytest.raises(DataError) as caught:
        pqlwcr.gee("y ~ v | g", data)
    term = re.search(r"Write (\S+) for a number of days", str(caught.value))[1]
    model = pqlwcr.gee(f"y ~ {term} | g", data)
    assert_allclose(model.params[::-1], np.polyfit(DAYS + 0.25, data["y"], 1))


@pytest.mark.parametrize(
    "form",
    ["", "%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d%b%Y", "%B %d, %Y"],
)
def test_dates_count_from_1970(form):
    made = design(FORMULA, STUDY.assign(v=DATES.dt.strftime(form) if form else DATES))
    assert_allclose(made.x[:, 0], 19_000 + DAYS)


@pytest.mark.parametrize("form", ["%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%d%b%Y:%H:%M:%S"])
def test_the_time_of_day_is_a_fraction(form):
    made = design(FORMULA, STUDY.assign(v=(DATES + pd.Timedelta(hours=18)).dt.strftime(form)))
    assert_allclose(made.x[:, 0], 19_000.75 + DAYS, rtol=1e-12)


def test_a_missing_duration_costs_its_row():
    made = design(FORMULA, STUDY.assign(v=DURATIONS.mask(STUDY.index == 4)))
    assert_allclose(made.x[:, 0], np.delete(DAYS + 0.25, 4))


@pytest.mark.parametrize(("form", "day"), [("%d/%m/%Y", 31), ("%m/%d/%Y", 1)])
def test_a_saved_model_knows_whether_the_day_comes_first(form, day, tmp_path):
    model = pqlwcr.gee(FORMULA, STUDY.assign(v=DATES.dt.strftime(form)))
    model.save(file := tmp_path / "model")
    assert_allclose(pqlwcr.load(file).predict({"v": ["01/02/1970"]}), model.params @ [1, day])


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        (["01/02/2024", "03/04/2024"], "either the day or the month"),
        (["13/02/55", "14/02/55"], "cannot all be read"),
        (["13/02/2024", "02/13/2024"], "cannot all be read"),
        (["8:30", "9:15"], "cannot all be read"),
    ],
)
@pytest.mark.filterwarnings("ignore:Column 'v' holds clock times")
def test_an_uncertain_spelling_is_not_guessed(texts, cause):
    with pytest.raises(DataError, match=cause):
        design(FORMULA, STUDY.assign(v=texts * 18))


def test_new_rows_must_count_from_the_same_day():
    with pytest.raises(DataError, match="the fit had dates, but these are numbers"):
        encode(design(FORMULA, STUDY.assign(v=DATES)), {"v": [44_569]})
    with pytest.raises(DataError, match="the fit had numbers, but these are dates"):
        encode(design(FORMULA, STUDY.assign(v=DAYS)), {"v": DATES})


def test_names_of_months_do_not_settle_the_order_of_numbers():
    made = design(FORMULA, STUDY.assign(v=DATES.dt.strftime("%d %b %Y")))
    with pytest.raises(DataError, match="either the day or the month"):
        encode(made, {"v": ["01/02/2024"]})


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y"])
def test_the_time_of_a_visit_may_be_spelt_in_any_of_these_ways(form):
    made = design("y ~ 1 | g", STUDY.assign(v=DATES.dt.strftime(form)), time="v")
    assert_allclose(made.times, np.tile([0, 3, 6], 12))
