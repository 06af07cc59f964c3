"""What tuning would do for a cell: with its own settings alone, and with send delays."""

from dataclasses import replace

import numpy as np

from corra.decide import delay_trial, rules
from corra.decide.candidates import Candidate, best_for_delivery
from corra.decide.describe import changed_settings
from corra.decide.evidence import delivery_of
from corra.decide.holdout import Judge
from corra.decide.margin import deadline_advice
from corra.decide.study import Study
from corra.diagnosis.findings import Remedy
from corra.support.durations import to_text
from corra.support.wording import shares_text


def remedies_for(study: Study, judge: Judge) -> tuple[list[Remedy], list[str]]:
    """The remedies that help, and why any is missing. Fixed preambles are left to a run."""
    fleet = study.lists.fleet
    stated = study.options.delayable or (fleet and fleet.table["delayable"].null_count < len(fleet.table))
    changes = {"barring_only": True, "max_moves": None} | ({} if stated else {"delayable": "all"})
    study = replace(study, options=study.options.model_copy(update=changes), current=None)
    assumed = ["The send delays assume that every device can take one."] * (not stated)
    if study.count and study.count.verdict == "unknown":
        if trial := delay_trial.trial_scheme(study, judge, judge.untouched):
            return [_remedy(study, judge, Candidate(trial, trial=True))], [
                _sentence(delay_trial.BEGUN),
                *assumed,
            ]
        return [], []
    best = best_for_delivery(study, judge, judge.untouched)
    plain = best if best.without_delays is None else Candidate(best.without_delays, best.held_out)
    found = [] if plain.scheme.settings == judge.untouched.settings else [_remedy(study, judge, plain)]
    if not found and best is plain and study.demand and study.demand.doubts:
        return [], ["No remedy can be judged while the signs of losses are unexplained."]
    if found and best is plain and study.delayable.any():  # A utility may be unable to change the cell.
        alone = replace(study, options=study.options.model_copy(update={"tune": ()}))
        delayed = best_for_delivery(alone, judge, judge.untouched)
        best = delayed if rules.suffices(judge, delayed.scheme) else best
    notes = ["No change to the cell's own settings clearly helps."] * (not found and bool(study.options.tune))
    obstacle = (
        ""
        if rules.may_be_calm(judge) or rules.mostly_attaches(judge)
        else deadline_advice(study, judge, best.scheme)
    )
    if best is plain:
        notes.append(_sentence(obstacle) if obstacle else _why_no_delays(study, judge))
    else:
        found.append(_remedy(study, judge, Candidate(best.scheme, best.held_out)))
        notes += [*assumed, _sentence(obstacle)] if obstacle else assumed
    return found, notes + _of_retries(study, judge)


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def _of_retries(study: Study, judge: Judge) -> list[str]:
    """Advice to make the pause before a retry random, if it is fixed and a random one would help."""
    retries = study.roster.retries
    if retries is None or not len(fixed := retries[(retries[:, 0] > 0) & (retries[:, 1] == retries[:, 2])]):
        return []
    count, pause_ns = np.median(fixed[:, :2], axis=0).astype(np.int64).tolist()
    roster = study.roster.with_retries(count, 0, 2 * pause_ns)
    replays = replace(judge.whole, readings=[replace(each, roster=roster) for each in judge.whole.readings])
    if not judge.whole.untouched.clearly_below(replays.untouched):
        return []
    return [
        f"A fixed pause before each retry brings the whole storm back. With a random pause of up to "
        f"{to_text(2 * pause_ns)} and nothing else, {shares_text(replays.untouched.range)} is predicted."
    ]


def _why_no_delays(study: Study, judge: Judge) -> str:
    assert study.demand
    if not study.delayable.any():
        return "No device can take a send delay."
    if rules.mostly_attaches(judge):
        return "Its worst storm is mostly attaches or paging, which wait no send delay."
    if rules.may_be_calm(judge):
        return "While the cell may be calm, only what does a calm cell no harm is offered."
    if rules.hides_devices(study.demand):
        return "The log lacks too many devices to hand out send delays; a fleet table (--fleet) names them."
    return "Send delays would add little."


def _remedy(study: Study, judge: Judge, candidate: Candidate) -> Remedy:
    settings, delays_ms = candidate.scheme.settings, candidate.scheme.delays_ms
    longest_ms = np.zeros(1) if delays_ms is None else delays_ms[:, 1]
    return Remedy(
        name="settings" if delays_ms is None else "send_delays",
        **changed_settings(settings, study.own_settings),
        delayed_devices=int(np.count_nonzero(longest_ms)),
        longest_delay_s=float(longest_ms.max()) / 1000,
        delivery=delivery_of(study, judge, candidate, tuned=True),
    )
