"""Made-up diagnoses and versions, and reading them back from a page."""

from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

from corra.count.records import Interval, Missing, Reports, VersionReports
from corra.diagnosis.findings import Diagnosis, PowerCut, Remedy, StormFinding
from corra.store.configuration import Delivery, GroupDelivery, Storm
from tests.storms import UNTOUCHED

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
]
MARKUP = "</script><img src=x onerror=alert(1)>\"'&#% é"
START = datetime(2026, 3, 2, 8, 15, tzinfo=UTC)
PICTURE = Storm(
    start=START,
    step="500ms",
    demand=[0, 900, 3000, 900, 0, 0],
    served=[0, 500, 1200, 1200, 1200, 700],
    untouched_served=[0, 600, 90, 300, 0, 0],
    logged=[0, 580, 100, 310, 0, 0],
)


def group(share, before, after, tail_s):
    return GroupDelivery(
        share=share,
        protected=False,
        delivered=after,
        mean_delay_s=tail_s / 2,
        delay_p95_s=tail_s,
        preambles_per_access=1.7,
        untouched_delivered=before,
        untouched_mean_delay_s=0.02,
        untouched_delay_p95_s=0.04 if before else None,
        untouched_preambles_per_access=9.1,
    )


def delivery(low, high, **others):
    """Of settings that were tuned on a log."""
    figures = {"success_rate": high, "collision_rate": 0.3, "preambles_per_access": 2.2, "mean_delay_s": 4.3}
    untouched = {
        "delivered": 0.2,
        "success_rate": 0.2,
        "collision_rate": 0.95,
        "preambles_per_access": 8.5,
        "mean_delay_s": 0.1,
    }
    rest = {
        "delivered": high,
        "range": (low, high),
        "untouched_range": (0.15, 0.3),
        "verdict": "losing",
        "interval": (high, high),
        "held_out": True,
        "deadline": "10s",
        "tuned": True,
        "estimated": True,
        "groups": {"meter": group(0.9, 0, high, 15.9), MARKUP: group(0.1, 0.999, 0.875, 14.5)},
        "storm": PICTURE,
    }
    return Delivery(
        **figures, **{f"untouched_{name}": value for name, value in untouched.items()}, **rest | others
    )


def version(cell_id, promise, **settings):
    evidence = UNTOUCHED.evidence.model_copy(update={"delivery": promise})
    told = {"cell_id": cell_id, "evidence": evidence, "reason": "tuned for delivery"}
    return UNTOUCHED.model_copy(update=told | settings)


def diagnosis(cell_id, verdict="healthy", delivered=(1, 1), headroom=(3.1, 3.1), **others):
    known = {"reason": "its counters agree with its log", "storms": [], "headroom": headroom[0]} | others
    return Diagnosis(cell_id=cell_id, verdict=verdict, delivered=delivered, headroom_range=headroom, **known)


def counted(cell, *read_rates):
    """The diagnosis with a count: an hour at each read rate, a day apart, from the untouched cell on."""
    versions, intervals = [], []
    for place, read_rate in enumerate(read_rates):
        start, arrived = START + timedelta(days=place), round(250 * read_rate)
        quarter = {"due": 250, "arrived": arrived, "read_rate": read_rate}
        intervals += [Interval(start=start + timedelta(minutes=15 * each), **quarter) for each in range(4)]
        versions.append(
            VersionReports(
                due=1000,
                arrived=4 * arrived,
                read_rate=read_rate,
                version=place or None,
                start=start,
                end=start + timedelta(hours=1),
                missing=Missing(congestion=1000 - 4 * arrived),
                delivered=(read_rate, read_rate),
                predicted=(1, 1) if place else None,
                falls_short="the fleet has grown" if place and read_rate < 0.99 else None,
                arrivals=[4 * arrived] + [0] * 119,
            )
        )
    due, arrived = 1000 * len(versions), sum(each.arrived for each in versions)
    reports = Reports(
        due=due,
        arrived=arrived,
        read_rate=arrived / due,
        missing=Missing(congestion=due - arrived),
        by_version=versions,
        period="15min",
        over_time=intervals,
    )
    return cell.model_copy(update={"reports": reports, "measured": True})


def losing(cell_id):
    """A diagnosis with every part."""
    storm = StormFinding(
        start=START,
        every="15min",
        count=4,
        length_s=4.2,
        logged=536,
        demand=(3000, 5200),
        delivered=(0.1, 0.18),
        groups={"meter": 0.97, MARKUP: 0.03},
    )
    alone = Remedy(
        name="settings",
        barring_factor=0.5,
        barring_time="4s",
        backoff="480ms",
        connection_timer="60s",
        delayed_devices=0,
        longest_delay_s=0,
        delivery=delivery(0.91, 0.99),
    )
    delays = {"name": "send_delays", "barring_factor": 1, "delayed_devices": 4000, "longest_delay_s": 8}
    return diagnosis(
        cell_id,
        "losing",
        (0.15, 0.3),
        (0.21, 0.34),
        reason=f"reports of {MARKUP} are missing",
        deadlines=["10s"],
        storms=[storm],
        groups=alone.delivery.groups,
        remedies=[alone, alone.model_copy(update=delays | {"delivery": delivery(0.97, 1)})],
        notes=["The delays assume that every meter can take one."],
        power_cut=PowerCut(devices=1260, boot_spread="30s", attached=0.13, time_to_99_s=None),
        picture=PICTURE,
    )


@contextmanager
def page_of(browser, path, address=""):
    """Open a report. Any console message, dialog or request fails the test."""
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("dialog", lambda dialog: trouble.append(dialog))
    page.on("request", lambda request: request.url.startswith(path.as_uri()) or trouble.append(request.url))
    page.goto(path.as_uri() + address)
    yield page
    assert trouble == []
    page.close()


def findings_of(page, section="#cell"):
    """The labelled sentences that the terminal prints too."""
    texts = page.locator(f"{section} .findings > *").all_text_contents()
    return list(zip(texts[::2], texts[1::2], strict=True))


def rates_of(page, section="#cell"):
    """The title and the figure of each large rate."""
    texts = page.locator(f"{section} .rates :is(h3, p:not(.note))").all_text_contents()
    return list(zip(texts[::2], texts[1::2], strict=True))


def rows_of(page, selector):
    """The texts of a table's body."""
    rows = page.locator(f"{selector} tbody tr:not([hidden])")
    return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(each => each.textContent.trim()))")


def column(page, title):
    """One column of the table of cells."""
    place = page.locator("#fleet th").all_text_contents().index(title)
    return [row[place] for row in rows_of(page, "#fleet")]


def is_broken(page):
    """Whether any cell shows a missing value as text. The last cell stays open."""
    missing = "/NaN|undefined|Infinity|null|false|object Object/"
    return page.evaluate(f"cells.some((_, at) => (show(at), {missing}.test(section.innerHTML)))")
