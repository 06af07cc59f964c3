"""Values that a cell can broadcast (3GPP TS 36.331 and TS 38.331)."""

BARRING_FACTORS = (
    0.0, 0.05, 0.10, 0.15, 0.20, 0.25, 0.30, 0.40, 0.50, 0.60, 0.70, 0.75, 0.80, 0.85, 0.90, 0.95,
)  # fmt: skip
"""``ac-BarringFactor`` and ``uac-BarringFactor``, in the order of their enumeration."""

NO_BARRING = 1.0
"""Not a value on air: the barring element is left out."""

BARRING_TIMES_S = (4, 8, 16, 32, 64, 128, 256, 512)
"""``ac-BarringTime`` and ``uac-BarringTime``, in the order of their enumeration."""
