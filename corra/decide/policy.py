"""Every threshold of the decision, with its unit and the reason for its value."""

from dataclasses import dataclass

from corra.predict.figures import ENOUGH


@dataclass(frozen=True)
class Policy:
    """What counts as enough, as a gain and as harm. Shares are of the reports: 0.01 is a point."""

    target: float = ENOUGH
    """A cell that delivers this share in every scenario needs no remedy. It is a usual service level."""

    saved_losses: float = 0.25
    least_gain: float = 0.002
    sure_gain: float = 0.01
    """A scheme is clearly better than another if it saves a quarter of the other's losses. A gain below
    ``least_gain`` is never worth a change, and one above ``sure_gain`` always is."""

    slower: float = 1.25
    least_delay_s: float = 0.05
    """A scheme is clearly slower if its mean delay is this many times another's, and this much longer.
    Neighbouring backoffs and widths of delay differ by less, so they do not replace one another."""

    protected_loss: float = 0.01
    """A protected group may lose this share, since any backoff or barring costs it a little."""
    search_leeway: float = 0.5
    current_leeway: float = 2.0
    """What harm tolerates is scaled by these for a search and for the version on air. A search's result
    then passes the final check, and a published version is not withdrawn because later storms vary."""

    known_load_margin: float = 1.15
    uncertain_load_margin: float = 2.0
    """Send delays should also hold at this many times the load. The larger margin is for a demand that
    comes from a log, and for NB-IoT and LTE-M. Third-party simulators needed it."""

    harder_lately: float = 0.005
    """The latest storms are tuned for on their own if they deliver this share less than the earlier ones."""
    milder_storms: tuple[float, float] = (0.005, 0.03)
    """Storms are too mild to hold out if they lose half as much as the window, within these shares."""
    evaluated_wake_ups: int = 200_000
    evaluated_reports: int = 50_000
    most_replays: int = 8
    """So many wake-ups resolve 0.1 points. A demand that was fitted to a count is less exact than that, and
    needs fewer. A smaller demand is replayed several times, up to the limit."""

    most_unseen_devices: float = 0.3
    most_unseen_times: float = 0.05
    """A log that lacks more than these shares of a storm does not show who wakes in it, or when."""
    small_doubt: float = 0.93
    """Waits that work in the likeliest scenario stay while the worst one delivers this share."""

    probe_below: float = 0.5
    """A cell that may be calm gets a backoff as an experiment only if its worst scenario delivers less."""
    trial_width: float = 3.0
    """Delays that are a test must be this many times as long as the storm, or too little would change."""

    gain_on_logs: float = 0.01
    """The paper's gate: a log lacks the collisions, so a smaller relative gain on one is not trusted."""
    worth_a_second_look: float = 0.005
    """The paper's gate: it does not look again at a relative gain that is surely below this."""
    caution_after_change: float = 0.25
    """The paper's gate: once a version has lost half its gain, a move needs only this part of the proof."""


POLICY = Policy()
