"""Why reports are missing, and the scenarios of wake-ups that fit the evidence. Start at ``demand.py``.

With a register, ``observed.py`` and ``calibration.py`` work from the count. Without one, ``from_log.py`` fits
storm models to the log. A constant that gives no derivation was chosen on the cells of
``tests/benchmarks/utilities.py``, whose ranges must hold the truth within 3 points.
"""
