from django.db import connection

from tests.web.desk import ORDER


def test_a_database_that_takes_no_writes_refuses_orders_as_one_that_is_away(desk, api):
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL transaction_read_only = on")
    response = api.post(f"/lines/{desk.line.name}/orders", {"client_id": "a", **ORDER})
    assert (response.status_code, "database" in response.json()["detail"]) == (503, True)
