"""What the report says of a version: its costs, its history, and how it looks on paper and on a phone."""

import re
import subprocess
from itertools import combinations

import pytest

from corra.report.waits import who_waits
from corra.store.versions import Store
from tests.cells import in_cell, saved, window
from tests.needs import program
from tests.report.pages import MARKUP, column, counted, delivery, is_broken, losing, rows_of, version
from tests.stores import run_stages

EXACT = {f"0010{number:04}": (number % 700 * 300 + 300,) * 2 for number in range(2400)}
LONG_NAME = "substation-north-east-00042"


def publish(tmp_path, *versions):
    store = Store(tmp_path / "store", create=True)
    for each in versions:
        store.publish(each)


def test_who_waits_names_every_group_and_adds_up(opened, tmp_path):
    alarms = {f"0020{number:04}": (0, 500) for number in range(1400)}
    groups = dict.fromkeys(EXACT, "meter") | dict.fromkeys(alarms, MARKUP[:18]) | {"7": "phone"}
    fleet = tmp_path / "fleet.csv"
    fleet.write_text(
        "device_id,cell_id,group\n" + "".join(f"{one},town,{kind}\n" for one, kind in groups.items())
    )
    town = version("town", delivery(0.97, 1), send_delays=EXACT | alarms | {"lamp-1": (0, 2000)})
    provenance = town.provenance.model_copy(update={"options": {"fleet": str(fleet)}})
    publish(tmp_path, town.model_copy(update={"provenance": provenance}))
    with opened() as (page, size):
        assert size < 60_000
        assert rows_of(page, ".waits") == [
            ["meter", "2,400", "2,400", "0", "0.3–210 s, in 700 exact delays"],
            [MARKUP[:18], "1,400", "1,400", "0", "0–0.5 s"],
            ["lamp-…", "1", "1", "0", "0–2 s"],
            ["phone", "1", "0", "1", "–"],
            ["All", "3,802", "3,801", "1", "–"],
        ]
    fleet.unlink()
    with opened() as (page, _):
        assert [row[:2] for row in rows_of(page, ".waits")] == [
            ["ids that are numbers", "3,800"],
            ["lamp-…", "1"],
            ["All", "3,801"],
        ]


def test_who_waits_stays_short_when_no_two_ids_are_alike():
    delays = {f"{number * 2654435761 % 2**32:x}": (0, number % 2 * 1000) for number in range(5000)}
    rows = who_waits(delays | {f"alarm-{number}": (0, 500) for number in range(80)}, {}, ["lone"])
    assert len(rows) <= 13
    assert "alarm-…" in [row["name"] for row in rows]
    assert [sum(row[key] for row in rows) for key in ("devices", "waiting")] == [5081, 2580]


def test_the_history_says_what_differs_and_the_version_what_it_costs(opened, tmp_path):
    first = version(
        "a", delivery(0.91, 0.99), backoff="480ms", send_delays={"m1": (0, 4000), "m2": (0, 4000)}
    )
    second = first.model_copy(update={"send_delays": {"m1": (0, 8000), "m2": (0, 4000)}})
    third = second.model_copy(update={"connection_timer": "1s", "backoff": "960ms"})
    publish(tmp_path, first, second, third)
    with opened() as (page, _):
        latest, middle, oldest = rows_of(page, ".history")
        assert [row[2].partition(", ")[2] for row in (oldest, middle)] == [
            "2 send delays of up to 4 s",
            "2 send delays of up to 8 s",
        ]
        assert latest[3:5] == ["backoff 480ms → 960msT300 unset → 1s", "91.0% to 99.0%"]
        assert middle[3] == "send delays 1 moved, 0 added, 0 removed"
        assert "T3001s" in page.locator(".facts").text_content()
        assert "Even with this version" in page.locator(".marked").text_content()
        assert rows_of(page, ".comparison")[0] == [
            "Delivered within the 10s deadline",
            "15.0% to 30.0% predicted",
            "91.0% to 99.0% predicted",
        ]
        assert rows_of(page, ".groups")[1][4:] == ["≈ 40 ms → ≈ 14.5 s", "≈ 9.10 → ≈ 1.70"]
        gaps = {name: gap for names, gap in rows_of(page, ".exports") for name in names.split(", ")}
        assert gaps["rrc-lte"] == "Does not carry the send delays or the backoff."
        assert (gaps["json"], "rrc-nb-iot" in gaps) == ("Carries everything.", False)
        assert not is_broken(page)
    (tmp_path / "store/cells/a/v000002.json").write_text("{}")
    with opened() as (page, _):
        assert rows_of(page, ".history")[1][2] == "its file is lost or damaged"
        assert column(page, "Latest run") != ["failed"]


@pytest.fixture
def crowded(opened, tmp_path, monkeypatch):
    """A page with every column and every chart, and more rows than its box shows."""
    options = {"preambles": 12, "starts": 2, "objective": "throughput"}
    run_stages(
        tmp_path / "store", saved(tmp_path / "t.parquet", in_cell(window(0), "fixed")), options=options
    )
    tuned = {"barring_factor": 0.5, "backoff": "480ms", "connection_timer": "1s", "send_delays": EXACT}
    publish(tmp_path, version(LONG_NAME, delivery(0.91, 0.99), **tuned))
    found = [
        counted(losing(name), 0.1, 0.6) for name in (LONG_NAME, *(f"cell-{number}" for number in range(70)))
    ]
    monkeypatch.setattr("corra.report.sources.diagnose_store", lambda *_, **__: found)
    with opened() as (page, _):
        yield page


def boxes(page, selector):
    return page.locator(selector).evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().toJSON())"
    )


def overlap(one, other):
    sides = (("left", "right"), ("top", "bottom"))
    return all(min(one[end], other[end]) - max(one[start], other[start]) > 1 for start, end in sides)


def test_it_reads_on_a_phone_and_prints_whole_on_a4(crowded):
    page = crowded
    for name in ("fixed", LONG_NAME):
        page.emulate_media(media="screen")
        page.set_viewport_size({"width": 390, "height": 800})
        page.get_by_role("link", name=name).click()
        page.locator("summary").evaluate_all("all => all.forEach(each => each.click())")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        assert page.locator("#fleet a").evaluate_all(
            "all => all.every(each => each.scrollWidth <= each.clientWidth)"
        )
        assert max(box["height"] for box in boxes(page, "#fleet a")) < 45  # Two lines.
        assert min(box["width"] for box in boxes(page, "figure > svg")) > 320
        if name == LONG_NAME:  # This version is in view, beside the untouched cell.
            assert (
                boxes(page, ".comparison thead th")[2]["right"] <= boxes(page, ".comparison")[0]["right"] + 1
            )
        assert max(box["height"] for box in boxes(page, "#fleet tbody tr")) < 55

        page.emulate_media(media="print")
        page.set_viewport_size({"width": 703, "height": 1000})  # A4 without its margins.
        assert max(box["right"] for box in boxes(page, "table, svg, canvas")) <= 703
        assert not any(overlap(*pair) for pair in combinations(boxes(page, "figure, .fleet table"), 2))

    assert page.locator("#fleet th:visible").count() == 14
    assert page.evaluate(
        "[...document.querySelectorAll('.scroll')].every(box => box.scrollHeight <= box.clientHeight + 1)"
    )

    page.locator("summary").evaluate_all("all => all.forEach(each => each.click())")
    printed = page.pdf(prefer_css_page_size=True)
    widths = re.findall(rb"/MediaBox \[0 0 ([\d.]+)", printed)
    assert float(widths[0]) == pytest.approx(595, abs=1)
    text = subprocess.run(
        [program("pdftotext"), "-", "-"], input=printed, capture_output=True
    ).stdout.decode()
    assert text.index("reports arrived") < text.index("Cell substation")
    assert text.index("Version history") < text.index("Cells, worst first")  # Folded parts are printed.
    listing = [sheet for sheet in text.split("\f") if re.search(r"cell-\d", sheet)]
    assert len(listing) > 1
    assert all("Verdict" in sheet for sheet in listing)
    assert page.locator("details[open]").count() == 0
    assert boxes(page, "#fleet")[0]["bottom"] <= boxes(page, "#cell")[0]["top"]
