"""The page of a utility whose reports are counted before and after its versions, in Chromium."""

import shutil
from datetime import UTC, datetime, timedelta

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from corra.cli.findings import print_diagnoses
from corra.cli.main import main
from corra.run.diagnosing import diagnose_store
from corra.store.status import read_status, write_status
from corra.store.versions import Store
from tests.report.pages import column, findings_of, is_broken, page_of, rates_of, rows_of
from tests.report.utility import log_of, meters, run_on

DUE = 2400
"""In two hours, from 300 meters that report each quarter hour."""


@pytest.fixture(scope="module")
def utility(tmp_path_factory):
    """Four choked cells. The meters of harbour take their delays, and half of those of old-town do.

    Nothing is logged in hillside after its version, and the version of quay waits for approval.
    """
    folder = tmp_path_factory.mktemp("utility")
    harbour, old_town, _, quay = cells = [
        meters(name) for name in ("harbour", "old-town", "hillside", "quay")
    ]
    run_on(folder, cells[:3], [log_of(folder, each, range(2), dead=6) for each in cells[:3]])
    store = Store(folder / "store")
    version = store.load("old-town")
    half = version.model_copy(update={"send_delays": dict(list(version.send_delays.items())[::2])})
    logs = [
        log_of(folder, harbour, range(2, 4), store.load("harbour"), dead=6, outage_h=(2.7, 3.2)),
        log_of(folder, old_town, range(2, 4), half),
        log_of(folder, quay, range(2)),
    ]
    run_on(folder, cells, logs, require_approval=True)
    assert main(["report", "--store", str(store.path), "--out", str(folder / "report.html")]) == 0
    return folder


@pytest.fixture
def copied(utility, tmp_path):
    """A copy of the store, where ``opened`` looks for it."""
    return Store(shutil.copytree(utility / "store", tmp_path / "store"))


@pytest.fixture
def cell_page(browser, utility):
    return lambda name="": page_of(browser, utility / "report.html", f"#{name}")


def log(utility, name, *hours):
    return pa.concat_tables(pq.read_table(utility / f"{name}-{hour}.parquet") for hour in hours)


def arrived(utility, name, hour):
    return sum("meter" in each for each in log(utility, name, hour)["device_id"].to_pylist())


def rate(utility, name, hour):
    return f"{arrived(utility, name, hour) / DUE:.1%}"


def boxes(page, selector):
    return page.locator(selector).evaluate_all(
        "all => all.map(each => each.getBBox()).map(box => [box.x, box.height])"
    )


def test_the_first_screen_says_that_the_remedy_worked(opened, utility, copied):
    before, after = rate(utility, "harbour", 0), rate(utility, "harbour", 2)
    with opened("--cell", "harbour") as (page, _):
        result = f"Version 1 worked: the measured read rate went from {before} to {after}."
        assert page.locator(".verdict p").first.text_content() == result
        assert rates_of(page) == [
            ("Read rate: untouched cell", f"{before} measured"),
            ("Read rate: version 1", f"{after} measured"),
        ]
        assert "predicted" in page.locator(".rates .note").last.text_content()
        for chart in (".over-time", ".causes", ".period"):
            box = page.locator(chart).bounding_box()
            assert box["y"] + box["height"] < page.viewport_size["height"]
        assert not page.locator(".comparison").is_visible()
        page.get_by_text("Replays of version 1").click()
        assert page.locator(".comparison").is_visible()


def test_the_charts_show_the_count_before_and_after(cell_page, utility):
    with cell_page("harbour") as page:
        assert page.locator(".over-time text.version").text_content() == "Version 1"
        ((mark, full),) = boxes(page, ".over-time line.version")
        before, after = boxes(page, ".over-time rect.standard"), boxes(page, ".over-time rect.ours")
        assert (len(before), len(after)) == (8, 8)
        assert max(x for x, _ in before) < mark <= min(x for x, _ in after) + 1
        assert max(height for _, height in before) < 0.15 * full < 0.85 * full < after[0][1]
        assert [height for _, height in after].count(0) == 2
        assert page.locator(".over-time rect.outage").count() == 1

        causes = {name.split()[0]: counts for name, *counts in rows_of(page, "#cell .causes")}
        assert causes["outage"] == ["0.0% (0)", "25.0% (600)"]
        for place, hour in enumerate((0, 2)):
            counts = (int(each[place].partition("(")[2][:-1].replace(",", "")) for each in causes.values())
            assert sum(counts) == DUE - arrived(utility, "harbour", hour)

        # A storm of some seconds is spread over five of the period's 15 minutes, which has 120 parts.
        busy = [
            sum(height > 0 for _, height in boxes(page, f".period rect.{kind}"))
            for kind in ("standard", "ours")
        ]
        assert busy[0] <= 4
        assert 38 <= busy[1] <= 44


def test_a_version_that_falls_short_is_marked_with_its_reason(cell_page):
    with cell_page() as page:
        assert (column(page, "Cell")[0], column(page, "Attention")[0]) == ("old-town", "off its prediction")
        assert "Version 1 falls short of its prediction" in page.locator(".verdict").text_content()
        assert "taken their send delay" in page.locator("#cell .rates .alert").text_content()


def test_a_version_without_a_log_is_predicted_and_not_yet_observed(cell_page, utility):
    with cell_page("hillside") as page:
        counted, (title, figure) = rates_of(page)
        assert counted == ("Read rate: untouched cell", f"{rate(utility, 'hillside', 0)} measured")
        assert (title, figure.partition("% ")[2]) == ("Version 1", "predicted, not yet observed")
        assert page.locator(".verdict .badge").text_content() == "losing"


def test_a_network_starts_with_its_totals_and_outages(cell_page, utility):
    before, after = (sum(arrived(utility, name, hour) for name in ("harbour", "old-town")) for hour in (0, 2))
    with cell_page() as page:
        assert page.locator("main h2").first.text_content() == "All cells"
        assert rates_of(page, "#network") == [
            ("Before the new versions", f"{before / DUE / 2:.1%} measured"),
            ("With the new versions", f"{after / DUE / 2:.1%} measured"),
        ]
        totals = dict(findings_of(page, "#network"))
        assert f"of {6 * DUE:,} reports arrived" in totals["Measured"]
        assert totals["Outage"] == "Nothing arrived from 2026-01-01 02:35 to 03:15 UTC, in 1 cell"
        assert all(each.endswith(" measured") for each in column(page, "Read rate"))
        assert not is_broken(page)


def test_the_page_and_the_terminal_say_the_same(cell_page, utility, capsys):
    def printed(cells):
        print_diagnoses(cells)
        return " ".join(capsys.readouterr().out.split())

    cells = diagnose_store(Store(utility / "store"))
    with cell_page() as page:
        assert " ".join(word for line in findings_of(page, "#network") for word in line if word) in printed(
            cells
        )
        for cell in cells:
            page.get_by_role("link", name=cell.cell_id).click()
            assert " ".join(word for line in findings_of(page) for word in line if word) in printed([cell])


def test_a_proposal_shows_the_delay_that_it_costs_and_who_waits(cell_page):
    with cell_page("quay") as page:
        text = page.locator(".proposal > p").nth(1).text_content()
        assert text.startswith("Predicted: ")
        assert "with 300 send delays of up to 293 s, 100.0% get through within the 5min deadline" in text
        assert 100 < float(text.partition("The mean delay is ")[2].removeprefix("about ").split()[0]) < 160
        assert [row[:4] for row in rows_of(page, ".proposal .waits")] == [
            ["meter", "300", "300", "0"],
            ["alarm", "10", "0", "10"],
            ["All", "310", "300", "10"],
        ]
        assert [row[0] for row in rows_of(page, ".proposal .groups")] == ["meter", "alarm (protected)"]


def test_the_deadline_is_stated_and_later_logs_count_among_the_devices(cell_page, utility):
    with cell_page("harbour") as page:
        assert ("Deadline", "5min from when a device wakes") in findings_of(page)
        assert rows_of(page, ".comparison")[0][0] == "Delivered within the 5min deadline"
        logged = dict(zip(column(page, "Cell"), column(page, "Devices logged"), strict=True))["harbour"]
        assert int(logged) == len(set(log(utility, "harbour", 0, 2)["device_id"].to_pylist()))
        assert int(logged) > 2 * Store(utility / "store").load("harbour").provenance.devices


@pytest.mark.parametrize("settings", ["", 'unset = ["fleet"]'])
def test_a_storm_is_listed_with_what_its_own_log_holds(opened, utility, copied, tmp_path, settings):
    (tmp_path / "corra.toml").write_text(settings)
    times = log(utility, "harbour", 0, 2)["timestamp"].cast(pa.timestamp("us", "UTC")).to_pylist()
    with opened("--cell", "harbour", "--settings", tmp_path / "corra.toml") as (page, _):
        assert page.locator(".over-time").count() == (0 if settings else 1)
        storms = rows_of(page, ".storms")
        assert storms
        for first, _, _, logged, *_ in storms:
            start = datetime.fromisoformat(first).replace(tzinfo=UTC)
            held = sum(start <= each < start + timedelta(minutes=6) for each in times)
            assert int(logged) == pytest.approx(held, rel=0.3)


def test_a_register_that_has_moved_is_named_and_no_group_is_miscounted(opened, utility, copied, tmp_path):
    register = utility / "harbour-register.csv"
    moved = register.rename(tmp_path / "moved.csv")
    try:
        with opened("--cell", "harbour") as (page, _):
            failure = page.locator(".undiagnosed").text_content()
            assert (str(register) in failure, "traces" in failure) == (True, False)
            assert "not diagnosed" in column(page, "Attention")[0]
            assert f"The register {register} cannot be read" in page.locator(".waits").text_content()
            assert page.locator(".waits thead th").all_text_contents() == ["Group", "Wait", "Delay"]
            assert "(measured)" in page.get_by_text("Against the prediction").locator("..").text_content()
        (tmp_path / "corra.toml").write_text(f"[cells.harbour]\nfleet = '{moved}'")
        with opened("--cell", "harbour", "--settings", tmp_path / "corra.toml") as (page, _):
            assert [row[:2] for row in rows_of(page, ".waits")] == [
                ["meter", "300"],
                ["alarm", "10"],
                ["All", "310"],
            ]
    finally:
        moved.rename(register)


def test_the_page_of_one_cell_has_no_warnings_about_others(opened, copied):
    status = read_status(copied)
    assert "old-town" in status.warnings[0]
    problems = [f"out, cell {name!r}: the disk is full" for name in ("harbour", "quay")]
    write_status(copied, status.model_copy(update={"problems": problems}))
    with opened("--cell", "harbour") as (page, _):
        assert page.locator("#alerts p").all_text_contents() == problems[:1]
        assert page.locator("h2:visible").first.text_content() == "Cell harbour, version 1"
        assert "old-town" not in page.content()
