"""The usual hours of the sockets, and how to correct those that earlier presets gave."""

from typing import Any

Hours = dict[str, Any]

# Sockets log on from 08:00 (O-101, 2.4). A stock's close may be delayed to 13:33 (O-001's appendix), and
# the last answers come after that.
SCHEDULES: dict[str, Hours] = {
    "stock-files": {"start": "07:30", "end": "19:00"},
    "stock-reports": {"start": "08:00", "end": "14:40"},
    "stock-orders": {
        "start": "08:00",
        "end": "14:30",
        "periods": ["08:00-13:35 regular", "14:00-14:30 fixed-price"],
    },
    "stock-odd-lots": {
        "start": "08:00",
        "end": "14:30",
        "periods": ["08:00-13:30 intraday-odd-lot", "13:40-14:30 odd-lot"],
    },
    "twse-auctions": {
        "start": "08:00",
        "end": "16:00",
        "periods": ["08:00-12:10 lending", "14:30-15:00 finance-tender", "15:00-16:00 auction"],
    },
    "tpex-auctions": {
        "start": "08:00",
        "end": "16:00",
        "periods": ["08:00-12:10 lending", "14:30-15:00 finance-tender", "15:00-16:00 otc-tender"],
    },
}
OLD_REPORT_HOURS = ("08:30", "14:40")
CORRECTED_PERIODS = {
    "08:30-13:30 regular": "08:00-13:35 regular",
    "09:00-13:30 intraday-odd-lot": "08:00-13:30 intraday-odd-lot",
    "09:00-12:10 lending": "08:00-12:10 lending",
}


def corrections(hours: Hours) -> Hours:
    """The keys of a `[[schedule]]` to change. Hours that the site chose for itself get none."""
    if not (periods := hours.get("periods")):
        is_old = (hours["start"], hours["end"]) == OLD_REPORT_HOURS
        return {"start": SCHEDULES["stock-reports"]["start"]} if is_old else {}
    corrected = [CORRECTED_PERIODS.get(each, each) for each in periods]
    if corrected == periods:
        return {}
    clocks = [clock for each in corrected for clock in each.split()[0].split("-")]
    wanted = {"start": min(hours["start"], *clocks), "end": max(hours["end"], *clocks), "periods": corrected}
    return {key: value for key, value in wanted.items() if value != hours[key]}
