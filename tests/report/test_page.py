"""The report of stores that real runs have filled, in Chromium."""

import shutil

import pytest

from corra import models
from corra.store.versions import Store
from tests.cells import in_cell, saved, window
from tests.conftest import ROOT
from tests.report.pages import MARKUP, column, is_broken, rates_of, rows_of
from tests.stores import run_stages
from tests.storms import TR, UNTOUCHED, storm, write_cell_log

TITLES = [
    "Against each baseline",
    "Activity over time",
    "Who wakes with whom",
    "Throughput against barring",
    "Throughput against preambles",
    "Load per preamble",
    "Gains over devices",
    "What an export cannot carry",
    "Version history",
]


def test_every_chart_is_drawn_and_ids_stay_text(opened, tmp_path):
    def renamed(trace):
        return trace.set_column(1, "device_id", [[MARKUP + name for name in trace["device_id"].to_pylist()]])

    for index in (0, 1):
        cells = (
            in_cell(renamed(window(index, grouping=index)), MARKUP),
            in_cell(window(0, slots=1, activity=1.0), "tiny"),
        )
        run_stages(
            tmp_path / "store",
            saved(tmp_path / "t.parquet", *cells),
            options={"preambles": 12, "starts": 2, "objective": "throughput"},
        )
    with opened() as (page, _):
        page.locator("#fleet a", has_text="script").click()
        assert page.locator("#cell h2").text_content() == f"Cell {MARKUP}, version 2"
        assert f"%, for {MARKUP}" in page.locator("#cell").text_content()
        assert "MSPC groups devices by" in page.locator(".small figure").first.text_content()
        assert page.locator("p.scale").text_content() == "0: never together1: always"
        assert [each for each in page.locator("#cell h3").all_text_contents() if each in TITLES] == TITLES
        assert page.locator("figure.history tr").count() == 3
        assert page.locator("img").count() == 0
        assert "MSPC" in page.locator(".small svg").first.text_content()
        page.locator("canvas").hover()
        assert page.locator("canvas").get_attribute("title").startswith(MARKUP[:20])
        page.locator("#fleet tbody tr", has_text="tiny").click()
        page.get_by_text("Cell tiny, version 1").wait_for()
        assert "Too little data" in page.locator(".reason").first.text_content()
        assert not {*TITLES[:-2]} & {*page.locator("#cell h3").all_text_contents()}
        page.locator("#fleet a", has_text="script").click()
        page.get_by_role("heading", name=", version 2").wait_for()
        page.fill("#filter", "tiny")
        assert page.locator("#fleet tbody tr:visible").count() == 1


@pytest.mark.slow
def test_850_real_cells_stay_small_and_all_open(opened, shared, tmp_path):
    trace = shared / "traces/push_buttons/events.parquet"
    run_stages(tmp_path / "store", trace, options={"slot": "10s"}, read={"cell_column": "site"})
    with opened() as (page, size):
        assert size < 3_000_000
        assert page.locator("#fleet tbody tr").count() == 850
        assert not is_broken(page)
        page.get_by_role("button", name="Devices logged").click()
        most = max(
            Store(tmp_path / "store").load(cell).provenance.devices
            for cell in Store(tmp_path / "store").cells()
        )
        assert column(page, "Devices logged")[0] == str(most)


@pytest.mark.slow
def test_the_page_does_not_grow_with_the_devices(opened, tmp_path):
    run_stages(tmp_path / "store", saved(tmp_path / "t.parquet", models.groups(50_000, 20, 0.0006, 20_000)))
    with opened() as (page, size):
        assert size < 80_000
        assert "120 busy devices" in page.locator("figure.tall").text_content()


def test_a_damaged_cell_is_named_on_the_page(opened, tmp_path):
    run_stages(
        tmp_path / "store", saved(tmp_path / "t.parquet", in_cell(window(0), "a"), in_cell(window(0), "b"))
    )
    (tmp_path / "store/cells/a/v000001.json").write_text("{}")
    with opened() as (page, _):
        page.locator("#fleet tbody tr", has_text="failed").click()
        page.locator(".reason.alert", has_text="v000001.json: damaged").wait_for()


def test_a_rescue_is_drawn_and_the_cells_that_need_attention_come_first(opened, tmp_path):
    store, options = tmp_path / "store", TR | {"barring_only": True}
    town, calm = in_cell(models.town(12_000, rounds=2), "a-town"), in_cell(storm(1000), "b-calm")
    run_stages(store, saved(tmp_path / "t.parquet", town, calm), options=options | {"delayable": "all"})
    log = write_cell_log(tmp_path / "log.parquet", UNTOUCHED, storm(30_000))
    run_stages(store, log, options=options)
    run_stages(
        store,
        saved(tmp_path / "w.parquet", in_cell(storm(20_000), "z")),
        options=options,
        require_approval=True,
    )
    with opened() as (page, _):
        assert column(page, "Cell") == ["default", "a-town", "z", "b-calm"]
        assert column(page, "Verdict") == ["losing", "losing", "losing", "healthy"]
        assert column(page, "What to do")[:2] == ["version 1 is not yet observed"] * 2
        assert column(page, "Attention") == ["–", "–", "waits for approval", "–"]
        page.get_by_role("link", name="z", exact=True).click()
        assert ["barring factor", "1.0 → 0.8"] in rows_of(page, ".proposal .changes")
        page.locator("#fleet a", has_text="default").click()
        assert "The demand is estimated from a log" in page.locator(".comparison").text_content()
        assert [figure.rpartition("% ")[2] for _, figure in rates_of(page)] == [
            "predicted",
            "predicted, not yet observed",
        ]
        assert page.locator("#cell figure h3:visible").all_text_contents() == [
            "The worst storm, predicted",
            "What gets through, predicted",
        ]
        assert page.locator("#cell details polyline").count() == 6
        page.locator("#fleet a", has_text="a-town").click()
        *groups, (_, devices, waiting, *_) = rows_of(page, ".waits")
        assert {row[0] for row in groups} == {"meter-…", "lamp-…", "alarm-…", "tracker-…"}
        version = Store(store).load("a-town")
        assert (devices, waiting) == (f"{version.provenance.devices:,}", f"{len(version.send_delays):,}")
        for title in ("One random wait for all", "Best settings without delays"):
            assert title in page.locator(".comparison thead").text_content()
        assert rows_of(page, ".groups")[0][0] == "All devices"
        assert not is_broken(page)


@pytest.mark.parametrize("release", ["format-1", "format-1-f0683a6"])
def test_the_stores_of_earlier_releases_are_drawn(opened, tmp_path, release):
    shutil.copytree(ROOT / "tests/released" / release / "store", tmp_path / "store")
    with opened() as (page, _):
        assert len(column(page, "Cell")) == 3
        assert "failed" not in column(page, "Latest run")
        assert not is_broken(page)


def test_a_cell_whose_traces_are_damaged_or_gone_has_no_diagnosis(opened, tmp_path, notices):
    store = tmp_path / "store"
    run_stages(
        store, saved(tmp_path / "t.parquet", *(in_cell(storm(200), name) for name in "abc")), options=TR
    )
    next(store.glob("traces/cell_id=a/*/*.parquet")).write_text("damaged")
    shutil.rmtree(store / "traces/cell_id=b")
    with opened() as (page, _):
        assert dict(zip(column(page, "Cell"), column(page, "Verdict"), strict=True)) == {
            "a": "–",
            "b": "–",
            "c": "healthy",
        }
        page.get_by_role("link", name="a", exact=True).click()
        assert ".parquet: damaged" in page.locator(".undiagnosed").text_content()
        assert any(each.startswith("not diagnosed: cell 'a'") for each in notices)
    shutil.rmtree(store / "traces")
    with opened("--cell", "b") as (page, _):
        assert "the store holds no log of it" in page.locator("#cell").text_content()
        assert page.locator("#cell h2").text_content() == "Cell b, version 1"
