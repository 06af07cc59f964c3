"""Lines that are taken in bulk give what they give one by one: the rows, their order, and the memory."""

import random
import re
from datetime import timedelta

import pytest

from corra.ingest.incremental import Reader
from corra.ingest.logs import lines, runs, tmsis
from corra.ingest.logs.memory import to_rows
from corra.ingest.options import ReadOptions
from corra.ingest.sources import compression
from corra.ingest.sources.find import find_files
from tests.ingest.helpers import SLOT_NS, write
from tests.ingest.samples import START, access_lines, clock_lines, identity_lines, imsi, line, release_lines


def tangled_log(seed, devices=12):
    """Few devices that share fewer contexts, swap their TMSIs and interrupt each other."""
    chance, now, text = random.Random(seed), START, []
    for _ in range(600):
        now += timedelta(milliseconds=chance.choice([0, 20, 400, 40_000]))
        number, context = chance.randrange(devices), chance.randrange(6)
        device = chance.choice([imsi(number)] * 9 + ["Unknown"])
        tmsi, cell = chance.choice([number] * 5 + [chance.randrange(devices)]), hex(chance.randrange(3))
        service = [*access_lines(now, context, device, tmsi, cell), line(now, f"[{device}] Service request")]
        text += chance.choice(
            [
                *[service] * 6,
                [re.sub(r"^\S+ \S+ ", "", each) for each in service],
                [*access_lines(now, context, device, cell=cell), line(now, "[] Attach request")],
                *[access_lines(now, context, tmsi=tmsi, cell=cell)] * 2,
                access_lines(now, context, cell=cell),
                identity_lines(now, device)[: chance.choice([1, 2])],
                [line(now, f"    IMSI[{device}]")],
                [line(now, f"[{device}] Attach complete")],
                *[release_lines(now, context, chance.choice([device, ""]))] * 2,
                clock_lines(now, chance.choice([0, 0, 3600])),
            ]
        )
    return text


def outcome_of(path, **options):
    reader, (file,) = Reader(ReadOptions(**options), SLOT_NS, None), find_files(str(path))
    outcome = reader.begin(file)
    rows = [row for batch in reader.events(file, outcome) for row in to_rows(batch)]
    return rows, outcome.progress.memory, outcome.state.skipped, outcome.state.notices


def one_at_a_time(log, block, picked):
    """The twin of ``Runs.shortened`` and ``LineLog.feed`` together."""
    fields, delays_ns, rules = iter(picked.texts()), iter(picked.delays_ns.tolist()), log._grammar.rules
    for number in picked.rules:
        if number >= len(rules):
            (log.timeline.pass_time, log._on_stamp)[number - len(rules)](next(fields))
            continue
        rule, method = rules[number], log._methods[number]
        values = [next(fields) for _ in rule.fields]
        time_ns = [log._stamp_ns[0] + next(delays_ns)] if rule.timed else []
        if rule.role != "fact":
            method(*time_ns, *values)
            continue
        device, tmsi, cell, cause = method(*values)
        if cause and not log.counts(*time_ns):
            continue
        if cause:
            log.settled += *time_ns, device, cell, cause
        if device:
            log.tmsis.bind(tmsi, device, *time_ns)


def assert_alike(path, monkeypatch, **options):
    with monkeypatch.context() as patch:
        patch.setattr(runs.Runs, "shortened", lambda self, picked, waiting: picked)
        patch.setattr(lines.LineLog, "feed", one_at_a_time)
        one_by_one = outcome_of(path, **options)
    assert outcome_of(path, **options) == one_by_one
    return one_by_one


@pytest.mark.parametrize("seed", range(24))
def test_a_tangled_log(seed, tmp_path, monkeypatch):
    monkeypatch.setenv("CORRA_HASH_KEY", "key")
    monkeypatch.setattr(compression, "CHUNK_BYTES", (500, 5000, 1 << 20)[seed % 3])
    monkeypatch.setattr(lines, "_BATCH_VALUES", 100)
    path = write(tmp_path / "mme.log", tangled_log(seed))
    rows, memory, skipped, _ = assert_alike(path, monkeypatch, hash_ids=seed % 2 == 1)
    assert len(rows) > 250 and memory.tmsis and skipped["no time"]


@pytest.mark.parametrize("name", ["om/mme.log", "om/amf.log", "ims/mme.log", "ims/amf.log", "docker/mme.log"])
def test_a_real_log(shared, name, monkeypatch):
    assert_alike(shared / "logs" / name, monkeypatch)


def test_full_tables_start_anew_and_lose_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "CHUNK_BYTES", 2000)
    monkeypatch.setattr(lines, "_BATCH_VALUES", 40)
    path = write(tmp_path / "mme.log", tangled_log(0, devices=40))
    roomy = outcome_of(path)
    monkeypatch.setattr(runs, "MAX_FACTS", 30)
    monkeypatch.setattr(tmsis.Tmsis, "is_crowded", property(lambda self: len(self.table) > 100))
    assert assert_alike(path, monkeypatch) == roomy


def test_only_the_newest_pairs_are_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(tmsis, "MAX_TMSIS", 2)
    text = [each for n in range(9) for each in access_lines(START + timedelta(seconds=n), n, imsi(n), n)]
    memory = outcome_of(write(tmp_path / "mme.log", text))[1]
    assert [device for device, _ in memory.tmsis.values()] == [imsi(7), imsi(8)]
