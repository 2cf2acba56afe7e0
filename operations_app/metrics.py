"""Prometheus metrics. A fixed number of queries gives them, so every web process says the same."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from django.db.models import Count
from django.db.models.functions import Now
from prometheus_client.metrics_core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from console import registry
from depository_app.health import in_doubt
from files_app import checklist
from files_app.checklist import Progress
from marketdata_app.health import feeds
from operations_app import workers
from operations_app.alerts.conditions import CONDITIONS
from operations_app.models import Alert, Channel, Kind, Severity, Watch
from operations_app.preopen import runs
from operations_app.preopen.results import Outcome
from sessions_app.journal import progress
from sessions_app.kill_switch import switches
from sessions_app.lines import board
from sessions_app.lines.board import LineView
from sessions_app.models import KillSwitch, LineState, Order, Route
from sessions_app.models.orders import WORKING
from sessions_app.venues.taifex import drop_copies

# The labels' values, and then the sample's.
Samples = Iterable[Sequence[object]]


class FromDatabase(Collector):
    def collect(self) -> Iterator[Metric]:
        for part in (_lines, _trading, _files, _feeds, _depository, _workers, _alerts, _preopen):
            yield from part()


def gauge(name: str, meaning: str, labels: Sequence[str], samples: Samples) -> Metric:
    return _filled(GaugeMetricFamily(f"twlink_{name}", meaning, labels=labels), samples)


def counter(name: str, meaning: str, labels: Sequence[str], samples: Samples) -> Metric:
    return _filled(CounterMetricFamily(f"twlink_{name}", meaning, labels=labels), samples)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, samples: Samples) -> Metric:
    for *labels, value in samples:
        assert isinstance(value, int | float)
        family.add_metric([str(label) for label in labels], value)
    return family


def _lines() -> Iterator[Metric]:
    views = {view.line.name: view for view in board.views()}
    states = [(name, state, view.state == state) for name, view in views.items() for state in LineState]
    yield gauge("line_state", "1 for the state that the line is in.", ["line", "state"], states)
    readings: dict[str, tuple[str, Callable[[LineView], int]]] = {
        "up": ("1 while it is live.", lambda view: view.state == LineState.LIVE),
        "expected": ("1 while it should be live.", lambda view: view.line.enabled and view.line.is_in_hours),
        "on_backup": ("1 while it is on its backup route.", lambda view: view.route == Route.BACKUP),
        "blocked": ("1 while a kill switch blocks it.", lambda view: view.is_blocked),
        "stored_seq": ("The last report committed this session.", lambda view: view.stored_seq),
        "connections": ("Connections this session.", lambda view: view.status.connections),
        "flow_violations": ("Flow violations this session.", lambda view: view.status.flow_violations),
        "logons_at_risk": ("Refused or unanswered logons.", lambda view: view.budget.logons_at_risk),
    }
    for name, (meaning, read) in readings.items():
        yield gauge(f"line_{name}", meaning, ["line"], [(line, read(view)) for line, view in views.items()])
    frames = [(name, view.status.position) for name, view in views.items()]
    yield counter("line_frames", "Frames journalled, in and out.", ["line"], frames)


def _trading() -> Iterator[Metric]:
    working = Order.objects.filter(state__in=WORKING, number_scope__ends_at__gt=Now()).order_by()
    orders = dict(working.values_list("state").annotate(Count("id")))
    yield gauge("orders", "Working orders.", ["state"], [(state, orders.get(state, 0)) for state in WORKING])
    yield gauge(
        "fill_mismatches", "Orders that a drop copy disagrees on.", [], [[drop_copies.unmatched().count()]]
    )
    yield gauge("blotter_late", "1 while the blotter is 3 s behind.", [], [[progress.is_late()]])
    standing = Counter(switches.active().values_list("state", flat=True))
    samples = [(state, standing[state]) for state in KillSwitch.State if state != KillSwitch.State.RELEASED]
    yield gauge("kill_switches", "Kill switches not yet released.", ["state"], samples)


def _files() -> Iterator[Metric]:
    counts = Counter(item.state for item in checklist.today())
    yield gauge("files", "Today's expected files.", ["state"], [(state, counts[state]) for state in Progress])


def _feeds() -> Iterator[Metric]:
    every = feeds()
    for family, name, meaning, field in (
        (gauge, "flowing", "1 while messages come.", "is_flowing"),
        (gauge, "expected", "1 in its hours.", "in_hours"),
        (gauge, "open_gaps", "Today's gaps that are still open.", "open_gaps"),
        (counter, "delivered", "Messages delivered.", "delivered"),
        (counter, "duplicates", "Messages that came again.", "duplicates"),
        (counter, "corrupt", "Messages that were corrupt.", "corrupt"),
        (counter, "kernel_drops", "Datagrams that this host dropped.", "kernel_drops"),
    ):
        yield family(f"feed_{name}", meaning, ["feed"], [(each.name, getattr(each, field)) for each in every])
    silent = [(each.name, len(each.silent_circuits)) for each in every]
    yield gauge("feed_silent_circuits", "Circuits that are silent.", ["feed"], silent)


def _depository() -> Iterator[Metric]:
    yield gauge("depository_in_doubt", "TDCC transactions in doubt.", [], [[in_doubt().count()]])


def _workers() -> Iterator[Metric]:
    running, lost = (Counter(worker.queue for worker in each) for each in workers.running_and_lost())
    queues = sorted({*registry.services, workers.JOBS})
    yield gauge("workers", "Workers that are running.", ["queue"], [(each, running[each]) for each in queues])
    yield gauge("workers_lost", "Workers lost lately.", ["queue"], [(each, lost[each]) for each in queues])


def _alerts() -> Iterator[Metric]:
    alerts = list(Alert.objects.open().values_list("kind", "acknowledged_at"))
    severities = {
        kind: CONDITIONS[kind].severity if kind in CONDITIONS else Severity.WARNING for kind in Kind
    }
    for name, meaning, counts in (
        ("alerts", "Open alerts.", Counter(kind for kind, _at in alerts)),
        ("alerts_unacknowledged", "Those unacknowledged.", Counter(kind for kind, at in alerts if not at)),
    ):
        samples = [(kind, severity, counts[kind]) for kind, severity in severities.items()]
        yield gauge(name, meaning, ["kind", "severity"], samples)
    yield gauge("alerts_watched", "1 while conditions are being evaluated.", [], [[Watch.is_up_to_date()]])
    channels = [(each.name, bool(each.problem)) for each in Channel.objects.filter(enabled=True)]
    yield gauge("channel_failing", "1 if its last message failed.", ["channel"], channels)


def _preopen() -> Iterator[Metric]:
    run = runs.current()
    yield gauge("preopen_ready", "1 if a fresh run says so.", [], [[bool(run and run.report.is_ready)]])
    checks = run.report.checks if run else []
    samples = [(check.name, outcome, check.outcome == outcome) for check in checks for outcome in Outcome]
    yield gauge("preopen_check", "1 for the check's outcome.", ["check", "outcome"], samples)
