"""A report without a store, and finding one's way through many cells."""

import json
from datetime import timedelta
from itertools import pairwise

import pytest

from corra import models
from corra.cli.findings import print_diagnoses
from tests.cells import saved
from tests.report.pages import (
    MARKUP,
    PICTURE,
    START,
    column,
    counted,
    diagnosis,
    findings_of,
    group,
    is_broken,
    losing,
    rates_of,
    rows_of,
)

FLEET = [diagnosis(f"x{number:03}", headroom=(1.12 + number / 50,) * 2) for number in range(850)]


def test_the_worst_cell_leads_with_all_that_is_known_of_it(opened):
    cells = [
        diagnosis("calm", headroom=(64, 64)),
        diagnosis("doubted", "unknown", (1, 1), (0.0156, 2)),
        diagnosis("open", "unknown", (0.05, 1), (0.1, 6.3)),
        losing(MARKUP),
    ]
    with opened(diagnoses=cells) as (page, _):
        assert rows_of(page, "#fleet") == [
            [
                MARKUP,
                "losing",
                "15.0% to 30.0% predicted",
                "×0.21 to ×0.34",
                "use send delays: 97.0% to 100.0% predicted",
            ],
            ["open", "unknown", "5.0% to 100.0% predicted", "×0.1 to ×6.3", "–"],
            ["doubted", "unknown", "at most 100.0% predicted", "×1/64 or less to ×2", "–"],
            ["calm", "healthy", "100.0% predicted", "×64 or more", "–"],
        ]
        assert page.locator("#fleet .attention").count() == 3
        assert page.locator(".verdict > *").all_text_contents() == [
            "losing",
            f"Reports of {MARKUP} are missing.",
        ]
        assert rates_of(page) == [("Latest logged settings", "15.0% to 30.0% predicted")]
        assert page.get_by_text("Nothing was counted, since no register").is_visible()
        assert page.get_by_text("The worst storm, predicted").is_visible()
        ((*storm, makers),) = rows_of(page, ".storms")
        assert storm[1:] == ["every 15min, 4 times", "4.2 s", "536", "3,000 to 5,200", "10.0% to 18.0%"]
        assert makers == f"97% meter, 3% {MARKUP}"
        remedies = rows_of(page, ".comparison")
        shares = [f"{each} predicted" for each in ("15.0% to 30.0%", "91.0% to 99.0%", "97.0% to 100.0%")]
        assert ["Delivered within the 10s deadline", *shares] in remedies
        assert ["T300", "–", "1min", "1min"] in remedies
        assert ["Send delays", "–", "–", "4,000 devices, up to 8 s"] in remedies
        meter = [
            "meter",
            "90.0%",
            "≈ 0.0% → ≈ 100.0%",
            "≈ 20 ms → ≈ 7.95 s",
            "– → ≈ 15.9 s",
            "≈ 9.10 → ≈ 1.70",
        ]
        assert meter in rows_of(page, ".groups")
        text = page.locator("#cell").text_content()
        for words in (
            f"The group {MARKUP} falls from 99.90% to about 87.5%",
            "13.0% rejoin",
            "over two hours",
            "every meter can take one",
        ):
            assert words in text
        assert "is the cell with its own settings" in text
        assert "The replay uses storms that the settings were not tuned on" in text
        styles = "lines => lines.map(line => [getComputedStyle(line).fill, getComputedStyle(line).stroke])"
        fills, strokes = zip(*page.locator("polyline").evaluate_all(styles), strict=True)
        assert (set(fills), len(set(strokes[:5]))) == ({"none"}, 5)
        assert page.locator("img").count() == 0
        assert not is_broken(page)


def test_many_versions_and_gaps_in_the_log_stay_readable(opened):
    cell = counted(diagnosis("a"), 0.1, *[0.6] * 8, 1)
    with opened(diagnoses=[cell, counted(diagnosis("unheard", "unknown"), 0)], address="#a") as (page, _):
        names = ["untouched cell", "version 7", "version 8", "version 9"]
        assert [title for title, _ in rates_of(page)] == [f"Read rate: {each}" for each in names]
        assert page.locator(".over-time line.version").count() == 9
        edges = "all => all.map(each => each.getBBox()).map(box => [box.x, box.x + box.width])"
        labels = sorted(page.locator(".over-time text.version").evaluate_all(edges))
        assert all(left[1] < right[0] for left, right in pairwise(labels))
        assert page.locator(".over-time text.version").first.text_content() == "Version 9"
        columns = page.locator(".over-time rect").evaluate_all(edges)
        assert max(right - left for left, right in columns) < 2  # None is stretched over the day's gap.
        assert not is_broken(page)


def with_groups(cell, **groups):
    remedy = cell.remedies[0]
    remedy = remedy.model_copy(update={"delivery": remedy.delivery.model_copy(update={"groups": groups})})
    return cell.model_copy(update={"remedies": [remedy], "groups": groups})


def test_the_page_and_the_terminal_flag_the_same_groups(opened, capsys):
    cell = with_groups(
        losing("a"), meter=group(0.8, 0, 0.95, 9), lamp=group(0.1, 1, 0.993, 9), door=group(0.1, 1, 0.985, 9)
    )
    print_diagnoses([cell])
    printed = " ".join(capsys.readouterr().out.split())
    assert ("the group door falls" in printed, "lamp" in printed) == (True, False)
    with opened(diagnoses=[cell]) as (page, _):
        assert dict(findings_of(page))["Settings"] in printed
        assert page.locator(".groups tr:has(.alert) th").all_text_contents() == ["door"]


def test_no_likeliest_figure_lies_outside_its_range(opened):
    cell = with_groups(losing("a"), other=group(1, 0.339, 0.95, 9))  # The untouched cell delivers 15% to 30%.
    narrow = cell.remedies[0].delivery.model_copy(update={"delivered": 0.97, "range": (0.95, 0.952)})
    cell = cell.model_copy(update={"remedies": [cell.remedies[0].model_copy(update={"delivery": narrow})]})
    with opened(diagnoses=[cell]) as (page, _):
        assert [row[2] for row in rows_of(page, ".groups")] == ["–", "– → 95.0%"]
        assert "95.2% predicted" in page.locator(".comparison").text_content()
        assert not {"33.9%", "97.0%"} & {*page.locator("#cell").text_content().split()}


def test_a_remedy_is_drawn_on_its_own_steps_unless_it_shows_another_storm(opened):
    cell = losing("a")
    finer = {"start": START + timedelta(seconds=1), "step": "250ms", "served": [0, 4000, 0, 0, 0, 0]}
    remedies = [
        remedy.model_copy(
            update={
                "delivery": remedy.delivery.model_copy(update={"storm": PICTURE.model_copy(update=change)})
            }
        )
        for remedy, change in zip(
            cell.remedies, (finer, {"start": START + timedelta(minutes=15)}), strict=True
        )
    ]
    with opened(diagnoses=[cell.model_copy(update={"remedies": remedies})]) as (page, _):
        legend = page.locator(".legend").first.text_content()
        assert ("cell's settings" in legend, "send delays" in legend) == (True, False)

        def places(kind):
            return page.locator(f"polyline.{kind}").first.evaluate("line => [...line.points].map(at => at.x)")

        demand, ours = places("demand"), places("ours")  # They start at 0.25 s and at 1.125 s.
        assert (ours[0] - demand[0]) / (demand[1] - demand[0]) == pytest.approx(1.75, abs=0.01)
        assert (ours[1] - ours[0]) / (demand[1] - demand[0]) == pytest.approx(0.5, abs=0.01)


def test_both_commands_make_the_same_page(cli, tmp_path):
    trace = saved(tmp_path / "t.parquet", models.beta_arrivals(300))
    pages = tmp_path / "direct.html", tmp_path / "from-json.html"
    (tmp_path / "d.json").write_text(cli("diagnose", trace, "--json", "--report", pages[0]).out)
    assert cli("report", "--diagnosis", tmp_path / "d.json", "--out", pages[1]).status == 0
    direct, from_json = (page.read_text().partition("</header>")[2] for page in pages)
    assert direct == from_json
    assert '"verdict":"healthy"' in direct


ONE = diagnosis("a").model_dump(mode="json")


@pytest.mark.parametrize(
    ("content", "flags", "message"),
    [
        ("Cell a: healthy", (), "not JSON; give what `corra diagnose --json` printed"),
        ("[]", (), "not a diagnosis"),
        ('{"cell_id": "a", "preambles": 54}', (), "not a diagnosis"),
        (json.dumps([ONE | {"verdict": "fine"}]), (), "entry 1: verdict"),
        (json.dumps([ONE, ONE]), (), "has cell 'a' more than once"),
        (json.dumps([ONE]), ("--cell", "b"), "has no cell 'b'"),
        (json.dumps([ONE]), ("--store", "s"), "give either --diagnosis, or a store"),
    ],
)
def test_a_wrong_file_of_diagnoses_is_refused(cli, tmp_path, content, flags, message):
    (tmp_path / "d.json").write_text(content)
    result = cli("report", "--diagnosis", tmp_path / "d.json", "--out", tmp_path / "r.html", *flags)
    assert result.status != 0
    assert message in result.err
    assert not (tmp_path / "r.html").exists()


def test_a_link_opens_its_cell_or_says_that_there_is_none(opened):
    with opened(diagnoses=[losing("a"), diagnosis("süd 1/2")], address="#gone%") as (page, _):
        assert page.locator("#cell h2").text_content() == "No such cell"
        assert page.locator("#cell :is(table, dl), .selected").count() == 0
        page.evaluate("location.hash = 'süd 1/2'")
        page.get_by_role("heading", name="Cell süd 1/2").wait_for()
        page.locator("#fleet a").first.click()
        page.go_back()
        page.get_by_role("heading", name="Cell süd 1/2").wait_for()


def test_sorting_filtering_and_the_keyboard_in_a_large_fleet(opened):
    with opened(diagnoses=FLEET, address="#x700") as (page, size):
        assert size < 500_000
        box = page.locator(".fleet .scroll")
        assert box.evaluate("box => box.scrollTop") > 0
        page.get_by_role("button", name="Headroom").click()
        assert (box.evaluate("box => box.scrollTop"), column(page, "Cell")[0]) == (0, "x849")
        page.fill("#filter", "X329 ")
        assert column(page, "Cell") == ["x329"]
        page.fill("#filter", "healthy")
        assert page.locator("#matches").text_content() == "No cell has such a name"
        page.fill("#filter", "12")
        assert sorted(column(page, "Cell")) == [each.cell_id for each in FLEET if "12" in each.cell_id]

        def focused():
            return page.evaluate("document.activeElement.textContent")

        for key in ("ArrowDown", "ArrowDown", "Enter"):
            page.keyboard.press(key)
        assert focused() == "Cell x712"
        assert 0 <= page.locator("#cell h2").bounding_box()["y"] < page.viewport_size["height"] - 30
        for expected in ("x712", "Cell x712"):  # Back to the list, and into the cell that is open already.
            if expected == "x712":
                page.keyboard.press("Tab")
            page.keyboard.press("Enter")
            assert focused() == expected
