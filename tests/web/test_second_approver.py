import pytest
from django.db.models import F
from django.test import Client

from console.errors import Conflict
from console.models import ApiToken, AuditEntry, Policy, User
from protocols.link import KillSwitchAnswered
from sessions_app.kill_switch import dispatch
from sessions_app.lines.blocking import blocking
from sessions_app.models import KillSwitch
from sessions_app.models.kill_switch import APPROVE_WITHIN
from tests.web.conftest import Api
from tests.web.test_accounts import run
from tests.web.test_kill_switch import engage, send


@pytest.fixture
def second(admin):
    (client := Client()).force_login(User.objects.create_user("ben", may_kill=True))
    admin.post("/policy", {"second_approver": "on"})
    return client


@pytest.fixture
def path(line, second):
    """Of a switch that one person engaged, and the exchange confirmed."""
    switch = engage(line)
    dispatch.record_answer(line.pk, KillSwitchAnswered(send(line)[0].data, 0))
    return switch.get_absolute_url()


def releaser():
    return KillSwitch.objects.get().released_by


def test_release_and_release_by_phone_each_take_two_people(admin, second, path, line):
    admin.post(f"{path}/release")
    assert "someone else must approve" in admin.post(f"{path}/release", follow=True).text
    assert (releaser(), send(line)) == ("", [])
    assert "Approve the release" in second.get(path).text
    second.post(f"{path}/release")
    assert (releaser(), send(line)[0].releases) == ("ben", True)

    second.post(f"{path}/release-by-phone")
    second.post(f"{path}/release-by-phone")
    assert blocking(line)
    admin.post(f"{path}/release-by-phone")
    assert not blocking(line)
    approvals = AuditEntry.objects.filter(action="kill_switch.approve").order_by("id")
    assert [(each.actor, each.detail["asked_by"]) for each in approvals] == [("ben", "boss"), ("boss", "ben")]


def test_a_token_may_ask_but_never_approve_and_counts_as_its_issuer(admin, second, path, api):
    ApiToken.objects.update(issued_by="boss")
    route = f"/kill-switches/{KillSwitch.objects.get().pk}/release"
    for caller in (api, api, Api(Client(), "operator", may_kill=True)):
        response = caller.post(route)
        assert (response.status_code, response.json()["approval_asked_by"]) == (202, "token:admin")
    admin.post(f"{path}/release")
    assert releaser() == ""
    second.post(f"{path}/release")
    assert (releaser(), api.post(route).status_code) == ("ben", 200)


@pytest.mark.parametrize("ending", ["lapses", "is turned down"])
def test_a_request_that_has_ended_cannot_be_approved(admin, second, path, ending):
    admin.post(f"{path}/release")
    if ending == "lapses":
        KillSwitch.objects.update(asked_at=F("asked_at") - APPROVE_WITHIN)
    else:
        second.post(f"{path}/keep")
    second.post(f"{path}/release")
    assert (releaser(), KillSwitch.objects.get().asked_by) == ("", "ben")


def test_only_the_command_line_turns_it_off(admin, path):
    admin.post("/policy", {})
    assert Policy.current().second_approver
    admin.post(f"{path}/release")
    assert "second_approver = false" in run("user", "policy", "--no-second-approver")
    admin.post(f"{path}/release")
    assert (releaser(), KillSwitch.objects.get().awaiting_approval) == ("boss", "")


def test_it_cannot_be_turned_on_with_nobody_to_approve(admin):
    with pytest.raises(Conflict, match="two active users"):
        run("user", "policy", "--second-approver")
