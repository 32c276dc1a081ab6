"""``/metrics``, in Prometheus's text format."""

from collections.abc import Iterator

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from kvant.api.http.service import Service
from kvant.common.errors import InputError
from kvant.desk.documents import WindowKey
from kvant.desk.documents.status import Status

_WINDOW = ("programme", "group", "instrument", "quantum", "rank", "symbol")
_SLOT = (*_WINDOW, "kind", "offset")
_MONTH = ("programme", "group", "symbol")
GAUGES = {
    "kvant_slot_slack_seconds": (
        "How much longer a running slot may stay unquoted; negative means lost.",
        _SLOT,
    ),
    "kvant_slot_quoted": ("1 if the slot is quoted now.", _SLOT),
    "kvant_window_slack_seconds": ("The slack of a running window's weakest slot.", _WINDOW),
    "kvant_window_best_indicator": ("The best I that a running window can still reach.", _WINDOW),
    "kvant_misses_left": ("Misses left before the month is voided; negative once it is.", _WINDOW),
    "kvant_next_miss_cost_roubles": (
        "What one more miss would take from the best pay within reach.",
        _WINDOW,
    ),
    "kvant_pay_so_far_roubles": ("Pay earned by the month's finished windows.", _MONTH),
    "kvant_pay_within_reach_roubles": ("The best pay that the month can still reach.", _MONTH),
    "kvant_log_silent_seconds": ("Time since the log's last event, while a quantum runs.", ("programme",)),
    "kvant_warnings": ("Cases of each kind of warning in the status.", ("programme", "code")),
    "kvant_status_ok": ("1 if the programme's status could be worked out.", ("programme",)),
    "kvant_data_ok": ("0 while a file is broken, and the last good data or none is in service.", ()),
    "kvant_fetch_ok": ("0 if the last scheduled fetch failed.", ()),
}


class _Scrape:
    def __init__(self, service: Service, at: int) -> None:
        self._service, self._at = service, at
        self._gauges = {
            name: GaugeMetricFamily(name, about, labels=labels) for name, (about, labels) in GAUGES.items()
        }

    def collect(self) -> Iterator[Metric]:
        service, is_sound = self._service, True
        try:
            snapshot = service.watch.refresh()
            is_sound = snapshot.problem is None
            for name in service.in_folder(snapshot):
                try:
                    self._add_status(
                        service.watch.status(snapshot, service.core(snapshot, name).setup, self._at)
                    )
                    self._add("kvant_status_ok", 1, name)
                except InputError:
                    self._add("kvant_status_ok", 0, name)
        except InputError:
            is_sound = False
        self._add("kvant_data_ok", is_sound and service.watch.log_problem is None)
        self._add("kvant_fetch_ok", service.fetch_problem is None)
        yield from self._gauges.values()
        responses = CounterMetricFamily("kvant_http_responses", "Responses sent.", labels=["status"])
        for status, count in sorted(service.responses.items()):
            responses.add_metric([str(status)], count)
        yield responses

    def _add(self, name: str, value: float | str | None, *labels: object) -> None:
        if value is not None:
            texts = [
                "" if label is None else str(label).encode(errors="replace").decode() for label in labels
            ]
            self._gauges[name].add_metric(texts, float(value))

    def _add_status(self, status: Status) -> None:
        programme = status["programme"]

        def window(group: str, key: WindowKey, symbol: str | None) -> tuple[object, ...]:
            return programme, group, key["instrument"], key["quantum"], key["rank"], symbol

        for row in status["rows"]:
            slot = (*window(row["group"], row, row["symbol"]), row["kind"], row["offset"])
            self._add("kvant_slot_slack_seconds", row["slack"], *slot)
            self._add("kvant_slot_quoted", row["quoted_now"], *slot)
        for one in status["windows"]:
            self._add("kvant_window_slack_seconds", one["slack"], *window(one["group"], one, one["symbol"]))
            self._add("kvant_window_best_indicator", one["best_i"], *window(one["group"], one, one["symbol"]))
        for month in status["groups"]:
            self._add(
                "kvant_pay_so_far_roubles", month["pay_so_far"], programme, month["group"], month["symbol"]
            )
            self._add(
                "kvant_pay_within_reach_roubles",
                month["best_within_reach"],
                programme,
                month["group"],
                month["symbol"],
            )
            for count in month["misses"]:
                labels = (
                    programme,
                    month["group"],
                    count["instrument"],
                    count["quantum"],
                    count["rank"],
                    month["symbol"],
                )
                self._add("kvant_misses_left", count["allowed"] - count["used"], *labels)
                self._add("kvant_next_miss_cost_roubles", count["next_miss_cost"], *labels)
        self._add("kvant_log_silent_seconds", status["silent_for"], programme)
        for note in status["warnings"]:
            self._add("kvant_warnings", note["count"], programme, note["code"])


def scrape(service: Service, at: int) -> bytes:
    registry = CollectorRegistry(auto_describe=False)
    registry.register(_Scrape(service, at))
    return generate_latest(registry)
