"""The table of cells: which need attention and why, their order, and the columns."""

from typing import Any, NamedTuple

from corra.diagnosis.findings import Diagnosis
from corra.predict.figures import ENOUGH
from corra.report.view import delivered_of, next_step_of, shortfall_of
from corra.report.wording import headroom_text
from corra.support.wording import gain_text, share_text

COLUMNS = {
    "Verdict": "",
    "Before": "number",
    "Read rate": "number",
    "Delivered": "number",
    "Headroom": "number",
    "What to do": "words",
    "Attention": "words",
    "Latest run": "",
    "Settings": "words",
    "Version": "number",
    "Devices logged": "number",
    "Gain": "number",
    "Preambles saved": "number",
}
"""Each title with its CSS class. The page shows the columns in which any cell has a value."""
_VERDICTS = ("losing", "unknown", "healthy")


class Entry(NamedTuple):
    """One cell's value in a column."""

    text: str
    basis: str = ""
    """Whether it is "measured" or "predicted"."""
    key: float | None = None
    """What it is sorted by, if not by its text."""
    style: str = ""


class Row(NamedTuple):
    """One cell. Rows sort with the gravest trouble first, and the untroubled from the least headroom."""

    rank: tuple[float, float]
    cell_id: str
    marked: bool
    attention: str
    """Why it is marked, where its verdict does not say so."""
    entries: dict[str, Entry]


def row_of(cell_id: str, found: Diagnosis | None, stored: dict[str, Any]) -> Row:
    """``stored`` is what :class:`~corra.report.stored.StoredCells` gives. A cell may lack either part."""
    entries = _of_store(stored) | (_of_diagnosis(found) if found else {})
    troubles = [
        (place, *words) for place, (applies, *words) in enumerate(_troubles(found, stored)) if applies
    ]
    if not troubles:
        return Row((float("inf"), found.headroom if found else float("inf")), cell_id, False, "", entries)
    places, shorts, sentences = zip(*troubles, strict=True)
    if any(shorts):
        entries["Attention"] = Entry(", ".join(filter(None, shorts)), key=places[0], style="alert")
    rank = places[0], entries.get("Delivered", Entry("")).key or 0
    return Row(rank, cell_id, True, " ".join(filter(None, sentences)), entries)


def _troubles(found: Diagnosis | None, stored: dict[str, Any]) -> list[tuple[object, str, str]]:
    """From the gravest: whether it applies, its name in the table, and its sentence."""
    verdict, decision, promise = found and found.verdict, stored.get("decision"), stored.get("delivery", {})
    low, high = (1, 1) if found else promise.get("range", [promise.get("delivered", 1)] * 2)
    is_open = low < ENOUGH <= high or (
        not found and promise.get("verdict") == "unknown" and not promise["tuned"]
    )
    short = stored.get("parted") or (found and shortfall_of(found))
    undiagnosed = "failure" in stored and (promise or "version" not in stored)
    return [
        (decision == "failed", "failed", "The latest run failed, or a file is damaged."),
        (short, "off its prediction", "The cell does not do what was predicted for its version."),
        (verdict == "losing", "", ""),
        (decision == "waiting", "waits for approval", "A change is waiting for approval."),
        (decision == "held", "held", "The cell was rolled back to this version, so runs leave it alone."),
        (verdict == "unknown", "", ""),
        (is_open, "may be losing", "The data cannot show whether this version delivers 99.5% in time."),
        (
            high < ENOUGH,
            "under 99.5%",
            "Even with this version, less than 99.5% is predicted to arrive in time.",
        ),
        (undiagnosed, "not diagnosed", "The cell could not be diagnosed."),
    ]


def _of_diagnosis(found: Diagnosis) -> dict[str, Entry]:
    entries = {
        "Verdict": Entry(found.verdict, key=_VERDICTS.index(found.verdict), style=found.verdict),
        "Delivered": Entry(*delivered_of(found), found.delivered[0]),
        "Headroom": Entry(headroom_text(found.headroom_range), key=found.headroom),
    }
    if found.reports and found.measured:
        rates = [
            Entry(share_text(each.read_rate), "measured", each.read_rate) for each in found.reports.by_version
        ]
        entries |= {"Read rate": rates[-1]} | ({"Before": rates[0]} if len(rates) > 1 else {})
    return entries | ({"What to do": Entry(step)} if (step := next_step_of(found)) else {})


def _of_store(stored: dict[str, Any]) -> dict[str, Entry]:
    texts = {"Latest run": "decision", "Settings": "settings"}
    counts = {"Version": "version", "Devices logged": "logged", "Preambles saved": "saved"}
    entries = {title: Entry(stored[key]) for title, key in texts.items() if key in stored}
    entries |= {
        title: Entry(f"{stored[key]:,}", key=stored[key]) for title, key in counts.items() if key in stored
    }
    if promise := stored.get("delivery"):
        entries["Delivered"] = Entry(
            promise["text"], "predicted", promise.get("range", [promise["delivered"]])[0]
        )
    if "gain" in stored and not stored["tuned"]:
        entries["Gain"] = Entry(gain_text(stored["gain"]), key=round(stored["gain"], 4))
    return entries
