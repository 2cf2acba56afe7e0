from django.db import connection, transaction


def test_a_database_that_takes_no_writes_refuses_orders_as_one_that_is_away(desk):
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET LOCAL transaction_read_only = on")
        response = desk.post()
        transaction.set_rollback(True)
    assert (response.status_code, "database" in response.json()["detail"]) == (503, True)
