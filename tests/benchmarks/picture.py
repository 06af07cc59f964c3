"""The README's picture.  python -m tests.benchmarks.picture docs/images/storm.png"""

import sys

import numpy as np
from matplotlib.figure import Figure

import corra
from corra.support.durations import to_ns
from tests.storms import TR

if __name__ == "__main__":
    found = corra.configure(corra.models.beta_arrivals(), **TR | {"collisions": "answered"})
    storm = found.evidence.delivery.storm
    seconds = (np.arange(len(storm.demand)) - 3.5) * to_ns(storm.step) / 1e9
    tuned = f"Barring {found.barring_factor:g} for {found.barring_time}, backoff {found.backoff}"
    figure = Figure(figsize=(9, 2.7), dpi=110, layout="constrained")
    sides = ("Untouched", storm.untouched_served, "#d9480f"), (tuned, storm.served, "#0b6bcb")
    for axes, (title, served, colour) in zip(figure.subplots(1, 2, sharey=True), sides, strict=True):
        axes.plot(seconds, storm.demand, color="#1c2530", linewidth=1.2, label="wake")
        axes.fill_between(seconds, served, color=colour, alpha=0.8, linewidth=0, label="get through")
        axes.set(title=title, xlabel="Seconds", xlim=(0, 20), ylim=(0, None), xticks=range(0, 21, 5))
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    figure.axes[0].set_ylabel("Devices per second")
    figure.savefig(sys.argv[1])
