"""The candidates that need no search: the paper's fixed preambles, and the untouched cell."""

from corra.decide.assignments import assignment_of
from corra.decide.candidate import Candidate, Origin
from corra.decide.gate.proposal import Proposal
from corra.decide.problem import Problem
from corra.decide.remedies.tuning import delay_planner
from corra.support.kernels import Ints


def baselines(problem: Problem, paper: Proposal | None) -> list[Candidate]:
    """The paper's candidate comes first. Without fixed preambles, it is the untouched cell."""
    untouched = problem.untouched._replace(delays_ms=_remaining_delays(problem))
    assignment = None if paper is None else assignment_of(paper.outcome, len(problem.roster))
    first = Candidate(untouched._replace(assignment=assignment), Origin.PAPER, proposal=paper)
    return [first] if assignment is None else [first, Candidate(untouched, Origin.UNTOUCHED)]


def _remaining_delays(problem: Problem) -> Ints | None:
    """The current delays that the cap on moves leaves, or all while a log hides a storm's devices."""
    if not problem.current or not problem.current.version.send_delays:
        return None
    planner = delay_planner(problem)
    return planner.unchanged() if problem.hides_devices else planner.none()
