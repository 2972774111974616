"""The released API stays: it may grow, but no name, argument or flag may go."""

import json

import pytest
from api import surface
from helpers import FIXTURES

RELEASED = json.loads((FIXTURES / "released_api.json").read_text())


@pytest.fixture(scope="module")
def now():
    return surface()


def test_every_released_name_is_there(now):
    assert RELEASED["names"].keys() - now["names"].keys() == set()


def test_every_released_call_still_binds(now):
    for name, released in RELEASED["names"].items():
        taken = now["names"][name]
        assert (taken is None) == (released is None), name
        for place, (argument, kind, default) in enumerate(released or []):
            expected = [argument, kind, default]
            assert expected in (taken if kind == "KEYWORD_ONLY" else [taken[place]]), name
        known = {argument for argument, _, _ in released or []}
        assert all(default is not None for new, _, default in taken or [] if new not in known), name


@pytest.mark.parametrize(("command", "flags"), RELEASED["flags"].items())
def test_every_released_flag_is_there(now, command, flags):
    assert set(flags) <= set(now["flags"][command])
