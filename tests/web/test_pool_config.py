"""The `[[pool]]` section, and edits of a pool's lines."""

import pytest

from console.access import command_line
from console.config import sections
from console.errors import Invalid
from console.models import AuditEntry
from sessions_app.models import Line, Pool
from tests.web.conftest import LINE, add_line, add_socket

A, B = LINE | {"name": "a"}, LINE | {"name": "b", "session_id": 2}
POOL = {"name": "期貨", "lines": ["b", "a"]}


def apply(dry_run=False, **document):
    return [change for _, change in sections.apply(document, command_line(), dry_run=dry_run)]


def test_a_pool_may_name_lines_of_the_same_file_and_is_exported_and_audited():
    assert len(apply(pool=[POOL], line=[A, B], dry_run=True)) == 3
    assert not Pool.objects.exists()
    apply(pool=[POOL], line=[A, B])
    assert sections.export()["pool"] == [{"name": "期貨", "lines": ["a", "b"]}]
    assert apply(pool=[POOL]) == apply(pool=[{"name": "期貨"}]) == []
    (change,) = apply(pool=[POOL | {"lines": ["a"]}])
    assert change.differences == {"lines": (["a", "b"], ["a"])}
    audited = AuditEntry.objects.filter(target="期貨").order_by("id")
    assert [entry.action for entry in audited] == ["pool.add", "pool.edit"]


def test_a_bad_pool_is_refused_with_its_cause_and_nothing_is_applied():
    apply(line=[A], pool=[{"name": "fut", "lines": ["a"]}])
    add_line(name="copy", protocol="taifex-tmpdc", session_id=3)
    add_line(name="other", broker="F999000", fcm_id=9)
    add_socket()
    for changes, cause in [
        ({"lines": ["a", "nope"]}, "No line is named nope"),
        ({"lines": ["a\0"]}, "No line is named"),
        ({"lines": ["a", "copy"]}, "copy is not an order line"),
        ({"lines": ["a", "other"]}, "different firms"),
        ({"lines": ["a", "tse-4"]}, "different kinds of exchange"),
        ({"lines": []}, "from 1 to 100"),
        ({"lines": "a"}, "Write a list"),
        ({"name": "a/b"}, "slash"),
        ({"name": "FUT"}, "Another pool"),
        ({"line": ["a"]}, "Did you mean lines"),
    ]:
        with pytest.raises(Invalid, match=cause):
            apply(line=[B], pool=[POOL | changes])
    assert (Pool.objects.count(), Line.objects.filter(name="b").exists()) == (1, False)


def test_a_line_cannot_be_edited_out_of_its_pools_firm_or_kind():
    apply(pool=[POOL], line=[A, B])
    moved = {"broker": "F999000", "fcm_id": 9, "cm_id": 9}
    for changes in (moved, {"protocol": "taifex-tmpdc"}):
        with pytest.raises(Invalid, match=r"\(a\).*Take it out of the pool 期貨 first"):
            apply(line=[{"name": "a", **changes}])
    assert len(apply(line=[{"name": name, **moved} for name in "ab"])) == 2


def test_a_pool_of_two_branches_says_that_orders_must_name_theirs():
    *_, change = apply(pool=[POOL], line=[A, B | {"broker": "F123001", "fcm_id": 611}])
    assert "must give broker" in str(change.note)
