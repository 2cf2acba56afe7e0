"""What the client's order entry sends and when, on a clock of the test's own."""

import json

import pytest

from twlink_client import NoAnswer, Refused
from twlink_client.pipeline import WINDOW, Pipeline

DEADLINE = 30


@pytest.fixture
def pipeline():
    return Pipeline()


def add(pipeline, client_id, action="order", deadline=DEADLINE, **terms):
    return pipeline.add({"action": action, "client_id": client_id, **terms}, deadline)


def due(pipeline, now=0):
    return [json.loads(text)["client_id"] for text in pipeline.due(now)]


def hear(pipeline, client_id, status, now=0, **more):
    answer = {"client_id": client_id, "status": status, "order": {"id": 7}, "detail": "Why.", **more}
    return [result for _, result in pipeline.hear(answer, now)]


def test_orders_keep_to_the_window_and_a_cancel_passes_them(pipeline):
    for number in range(WINDOW + 2):
        add(pipeline, f"o{number}")
    assert due(pipeline) == [f"o{number}" for number in range(WINDOW)]
    add(pipeline, "off", "cancel", order_id=1)
    assert due(pipeline) == ["off"]
    assert hear(pipeline, "o3", 201) == [{"id": 7}]
    assert due(pipeline) == [f"o{WINDOW}"]


def test_a_busy_answer_holds_the_orders_back_for_the_time_asked_and_keeps_their_order(pipeline):
    add(pipeline, "a"), add(pipeline, "b")
    due(pipeline)
    assert hear(pipeline, "b", 429, retry_after=2) == hear(pipeline, "a", 503, retry_after=2) == []
    add(pipeline, "c"), add(pipeline, "off", "cancel", order_id=1)
    assert due(pipeline, 1.9) == ["off"]
    assert due(pipeline, 2) == ["a", "b", "c"]


def test_only_what_was_unanswered_is_repeated_after_a_break(pipeline):
    for client_id in "abc":
        add(pipeline, client_id)
    first = pipeline.due(0)
    hear(pipeline, "b", 201)
    pipeline.take_back(is_in_doubt=True)
    assert pipeline.due(0) == [first[0], first[2]]


def test_a_reprice_waits_for_the_one_before_it(pipeline):
    add(pipeline, "first", "reprice", order_id=1), add(pipeline, "second", "reprice", order_id=1)
    assert due(pipeline) == ["first"]
    hear(pipeline, "first", 429, retry_after=1)
    assert due(pipeline, 1) == ["first"]
    hear(pipeline, "first", 201)
    assert due(pipeline, 1) == ["second"]


@pytest.mark.parametrize(
    ("earlier", "last", "error"), [(429, 403, Refused), (503, 403, NoAnswer), (503, 409, Refused)]
)
def test_a_refusal_is_final_unless_an_earlier_try_may_have_been_stored(pipeline, earlier, last, error):
    add(pipeline, "a")
    due(pipeline)
    hear(pipeline, "a", earlier, retry_after=1)
    due(pipeline, 1)
    assert [type(each) for each in hear(pipeline, "a", last)] == [error]


def test_a_refused_connection_does_not_call_an_order_in_doubt_refused(pipeline):
    add(pipeline, "left")
    due(pipeline)
    pipeline.take_back(is_in_doubt=True)
    add(pipeline, "never left")
    assert [type(error) for _, error in pipeline.fail_all(Refused(401, "Revoked."))] == [NoAnswer, Refused]


def test_a_request_that_was_given_up_on_is_never_sent(pipeline):
    add(pipeline, "sent", deadline=1)
    due(pipeline)
    add(pipeline, "waiting", deadline=2), add(pipeline, "fresh", deadline=9)
    ended = pipeline.give_up(2)
    assert [(each.client_id, type(error)) for each, error in ended] == [
        ("sent", NoAnswer),
        ("waiting", NoAnswer),
    ]
    assert hear(pipeline, "sent", 201) == []
    pipeline.take_back(is_in_doubt=True)
    assert due(pipeline, 2) == ["fresh"]


def test_what_could_not_be_answered_is_turned_down_at_once(pipeline):
    assert add(pipeline, "a", quantity=1) is add(pipeline, "a", quantity=1)
    with pytest.raises(ValueError, match="still unanswered"):
        add(pipeline, "a", quantity=2)
    with pytest.raises(ValueError, match="needs a client_id"):
        add(pipeline, "")
    with pytest.raises(ValueError, match="4096 bytes"):
        add(pipeline, "long", symbol="x" * 5000)
    assert due(pipeline) == ["a"]
