"""The options that a diagnosis has beside those of tuning."""

from corra.support.durations import Duration
from corra.support.validation import LocalPath, Strict


class DiagnosisOptions(Strict):
    """What else to ask, and to write."""

    boot_spread: Duration = "30s"
    """After a power cut, the register's devices boot within this time."""

    write_fleet: LocalPath | None = None
    """Write the devices and their groups to this new CSV or Parquet file, as a first register."""

    write_devices: LocalPath | None = None
    """Write a field crew's work list to this CSV or Parquet file: each device's reports, and its finding."""
