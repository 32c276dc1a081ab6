"""``/metrics``, in Prometheus's text format."""

from collections.abc import Iterable, Sequence
from decimal import Decimal

import anyio
from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from kvant.api.http.service import Service, Subject
from kvant.api.http.statuses import Statuses, StatusJob
from kvant.common.errors import InputError
from kvant.desk.documents import WindowKey
from kvant.desk.documents.status import AllowanceRow, StatusDocument

_WINDOW = ("programme", "group", "instrument", "quantum", "rank", "symbol")
_SLOT = (*_WINDOW, "kind", "offset")
_MONTH = ("programme", "group", "symbol")
GAUGES = {
    "kvant_slot_slack_seconds": ("How much longer a slot may stay unquoted; negative means lost.", _SLOT),
    "kvant_slot_slack_to_full_seconds": ("The same against the share that earns full pay.", _SLOT),
    "kvant_slot_quoted": ("1 if the slot is quoted now.", _SLOT),
    "kvant_window_slack_seconds": ("The slack of a running window's weakest slot.", _WINDOW),
    "kvant_window_slack_to_full_seconds": ("How long all its slots may be out, and pay in full.", _WINDOW),
    "kvant_window_best_indicator": ("The best I that a running window can still reach.", _WINDOW),
    "kvant_window_lost_roubles": ("What a running window has taken from the month's best pay.", _WINDOW),
    "kvant_window_at_risk_roubles": ("What it will take if its failing slots stay so.", _WINDOW),
    "kvant_misses_left": ("Misses left before the month is voided; negative once it is.", _WINDOW),
    "kvant_next_miss_cost_roubles": ("What one more miss would take from the best pay.", _WINDOW),
    "kvant_pay_so_far_roubles": ("Pay earned by the month's finished windows.", _MONTH),
    "kvant_pay_within_reach_roubles": ("The best pay that the month can still reach.", _MONTH),
    "kvant_log_silent_seconds": ("Time since the log's last event, while a quantum runs.", ("programme",)),
    "kvant_warnings": ("Cases of each kind of warning in the status.", ("programme", "code")),
    "kvant_status_ok": ("1 if the programme's status could be worked out.", ("programme",)),
    "kvant_data_ok": ("0 while a file is broken, and the last good data or none is in service.", ()),
    "kvant_fetch_ok": ("0 if the last scheduled fetch failed.", ()),
    "kvant_alerts_ok": ("0 if an address refused its last message, or alerts cannot be worked out.", ()),
    "kvant_alerts_waiting": ("Alerts that are yet to be delivered, once for each address.", ()),
    "kvant_part_ok": ("0 while a part of the service, such as the recorder, is failing.", ("part",)),
}


class _Gauges:
    """What ``generate_latest`` takes for a registry."""

    def __init__(self, *others: Metric) -> None:
        self._others = others
        self._gauges = dict[str, GaugeMetricFamily]()

    def collect(self) -> Iterable[Metric]:
        return [*self._gauges.values(), *self._others]

    def add(self, name: str, value: float | Decimal | None, *labels: object) -> None:
        if name not in self._gauges:
            about, names = GAUGES[name]
            self._gauges[name] = GaugeMetricFamily(name, about, labels=names)
        if value is not None:
            texts = ["" if one is None else str(one).encode(errors="replace").decode() for one in labels]
            self._gauges[name].add_metric(texts, float(value))


async def scrape(service: Service, statuses: Statuses, at: int | None) -> bytes:
    """Returns the metrics of the service, and of each programme that the folder has data for."""
    responses = CounterMetricFamily("kvant_http_responses", "Responses sent.", labels=["status"])
    health = _Gauges(responses)
    jobs = list[StatusJob]()
    try:
        snapshot = await service.snapshot()
        is_sound = snapshot.problem is None
        for name in await anyio.to_thread.run_sync(service.in_folder, snapshot):
            try:
                jobs.append(await statuses.of(snapshot, Subject(name), at, timeline=False))
                health.add("kvant_status_ok", 1, name)
            except InputError:
                health.add("kvant_status_ok", 0, name)
    except InputError:
        is_sound = False
    health.add("kvant_data_ok", is_sound and service.watch.log_problem is None)
    health.add("kvant_fetch_ok", service.crew.problems().get("fetch") is None)
    for part in service.crew.parts:
        health.add("kvant_part_ok", part.problem is None, part.name)
        for name, value in part.gauges().items():
            health.add(name, value)
    for status, count in sorted(service.responses.items()):
        responses.add_metric([str(status)], count)
    figures = jobs[-1].rendered(tuple(jobs[:-1]), lambda _last: _figures(jobs)) if jobs else _figures([])
    return figures + generate_latest(health)


def _figures(jobs: Sequence[StatusJob]) -> bytes:
    gauges = _Gauges()
    for name in GAUGES:
        if not name.endswith(("_ok", "_waiting")):
            gauges.add(name, None)
    for job in jobs:
        _add_status(gauges, job.task.result())
    return generate_latest(gauges)


def _add_status(gauges: _Gauges, status: StatusDocument) -> None:
    programme, add = status["programme"], gauges.add

    def labels(group: str, key: WindowKey | AllowanceRow, symbol: str | None) -> tuple[object, ...]:
        return programme, group, key["instrument"], key["quantum"], key["rank"], symbol

    for row in status["rows"]:
        slot = (*labels(row["group"], row, row["symbol"]), row["kind"], row["offset"])
        add("kvant_slot_slack_seconds", row["slack"], *slot)
        add("kvant_slot_slack_to_full_seconds", row["slack_to_full"], *slot)
        add("kvant_slot_quoted", row["quoted_now"], *slot)
    for one in status["windows"]:
        window = labels(one["group"], one, one["symbol"])
        add("kvant_window_slack_seconds", one["slack"], *window)
        add("kvant_window_slack_to_full_seconds", one["slack_to_full"], *window)
        add("kvant_window_best_indicator", one["best_i"], *window)
        add("kvant_window_lost_roubles", one["lost"], *window)
        add("kvant_window_at_risk_roubles", one["at_risk"], *window)
    for month in status["groups"]:
        group, symbol = month["group"], month["symbol"]
        add("kvant_pay_so_far_roubles", month["pay_so_far"], programme, group, symbol)
        add("kvant_pay_within_reach_roubles", month["best_within_reach"], programme, group, symbol)
        for count in month["misses"]:
            add("kvant_misses_left", count["allowed"] - count["used"], *labels(group, count, symbol))
            add("kvant_next_miss_cost_roubles", count["next_miss_cost"], *labels(group, count, symbol))
    add("kvant_log_silent_seconds", status["silent_for"], programme)
    for note in status["warnings"]:
        add("kvant_warnings", note["count"], programme, note["code"])
