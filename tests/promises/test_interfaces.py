"""The release's commands, flags, routes, fields, headers, variables and task names are still there."""

import pytest

from tests.promises import release
from tests.promises.list_interfaces import REQUIRES

# One of each, to show that the list is not empty by mistake.
EXAMPLES = {
    "commands": "token create --role = trader",
    "api": "GET /api/v1/orders 200.items.fills.prices",
    "pages": "/schedules/{}/edit",
    "columns": "broker is broker",
    "variables": "TWLINK_RETENTION_DAYS",
    "tasks": "console.tasks.canary",
}


@pytest.fixture(scope="module")
def lists(released_tree):
    return [release.run(tree, "list_interfaces") for tree in (released_tree, release.TODAY)]


@pytest.mark.parametrize("kind", EXAMPLES)
def test_nothing_is_gone_and_nothing_more_is_required(lists, kind):
    released, today = (set(each[kind]) for each in lists)
    assert EXAMPLES[kind] in released
    breaks = [f"Gone: {each}" for each in released - today if REQUIRES not in each]
    breaks += [f"New: {each}" for each in today - released if each.partition(REQUIRES)[0] in released]
    if breaks:
        pytest.fail("\n".join(sorted(breaks)), pytrace=False)
