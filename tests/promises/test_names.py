"""Every public Python name of the release still works. It needs no database."""

import pytest

from tests.promises import check_names, list_names, release


@pytest.fixture(scope="module")
def released_names(released_tree):
    return release.run(released_tree, "list_names")


def test_every_released_name_resolves_and_every_call_binds(released_names):
    if breaks := release.run(release.TODAY, "check_names", released_names):
        advice = "Check each line that is not a comment, and add it to twlink_aliases/table/."
        pytest.fail("\n".join([f"{len(breaks)} breaks. {advice}", *breaks]), pytrace=False)


def test_the_list_has_each_kind_of_name(released_names):
    line = released_names["sessions_app.models.lines"]["Line"]["members"]
    assert {"fcm_id", "schedule_id", "requests", "addresses"} <= line.keys()
    assert "Line" in released_names["sessions_app.models"]
    assert "problems" in released_names["console.config.rows"]["RowError"]["members"]
    assert "QUEUED" in released_names["sessions_app.models.orders"]["Request"]["members"]["State"]["members"]
    assert not [module for module in released_names if ".worker." in module or ".migrations" in module]


def test_each_kind_of_break_is_listed():
    def takes(*names):
        return {"call": {"is_async": False, "parameters": [[name, "KEYWORD_ONLY", True] for name in names]}}

    was = {
        "console.old_errors": {"TooMany": {}, "Refusal": {}},
        "console.secrets": {"encrypt": takes("words"), "vanished": {}, "fast_cursor": {}},
        "console.locks": {"Lock": {"members": {"VANISHED": {"call": None}, "held": {"call": None}}}},
    }
    assert release.run(release.TODAY, "check_names", was) == [
        '"console.old_errors" = "console.errors"',
        "# console.secrets:encrypt() no longer takes words=, now requires secret",
        "# console.secrets:vanished is gone",
        '"console.secrets:fast_cursor" = "console.bulk:fast_cursor"',
        "# console.locks:Lock.VANISHED is gone",
        "# console.locks:Lock.held is now a method",
    ]


@pytest.mark.parametrize(
    ("was", "now", "problems"),
    [
        (lambda a, b=1: 0, lambda a, b=2, c=3, *, d=4: 0, []),
        (lambda a, /, *, b: 0, lambda x, b=1: 0, []),
        (lambda a, b=1: 0, lambda *args, **kwargs: 0, []),
        (lambda a, b=1: 0, lambda a, b: 0, ["now requires b"]),
        (lambda a, b=1: 0, lambda a, c=1, b=1: 0, ["no longer takes b as argument 2"]),
        (lambda a, b=1: 0, lambda a, *, b=1: 0, ["no longer takes b as argument 2"]),
        (lambda a, **more: 0, lambda a, /: 0, ["no longer takes a=", "no longer takes **more"]),
    ],
)
def test_a_signature_may_only_grow(was, now, problems):
    calls = map(list_names.how_to_call, (was, now))
    assert list(check_names.call_problems(*calls, {})) == problems
