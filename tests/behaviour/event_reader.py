"""Follows an instance's order events. For each line of input, it prints the ids of all that it has read."""

import json
import select
import sys

import django

POLL_SECONDS = 0.1


def main() -> None:
    django.setup()
    from sessions_app.orders import events

    seen: list[int] = []
    while True:
        is_asked = select.select([sys.stdin], [], [], POLL_SECONDS)[0]
        seen += events.after(seen[-1] if seen else 0).values_list("pk", flat=True)
        if is_asked:
            if not sys.stdin.readline():
                return
            print(json.dumps(seen), flush=True)


if __name__ == "__main__":
    main()
