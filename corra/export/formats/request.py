"""What a format is asked to describe."""

import json
from pathlib import Path

from corra.export.formats.cell_values import CellValues
from corra.export.formats.fleet import DeviceSettings
from corra.export.settings import ExportFormat
from corra.store.configuration import Configuration


class Request(CellValues):
    """One cell to export.

    ``earlier`` is what its devices had in the version that ``options.since`` names, and ``out`` is the
    file that the result goes to, if that is known.
    """

    def __init__(
        self,
        configuration: Configuration,
        options: ExportFormat,
        earlier: DeviceSettings | None = None,
        out: Path | None = None,
    ) -> None:
        super().__init__(configuration, options)
        self.options, self.earlier, self.out = options, earlier, out

    @property
    def title(self) -> str:
        """The cell and version, as one line of ASCII that cannot end a comment of any format early."""
        cell = json.dumps(self.configuration.cell_id).replace("--", r"-\u002d")
        version = self.configuration.version
        return f"Cell {cell}, version {version}" if version else f"Cell {cell}"
