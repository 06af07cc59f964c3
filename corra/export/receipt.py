"""What became of one cell at one target."""

from corra.errors import CorraError
from corra.support.files import describe_os_error
from corra.support.validation import Record


class TransientError(CorraError):
    """A failure that may pass by itself: a server that is down, slow or locked."""


class ServerRefused(CorraError):
    """The server would not take a change and is as it was, so the session can go on."""


class Receipt(Record):
    """One cell at one target. It holds no device id and no credential."""

    target: str
    cell_id: str | None = None
    """``None`` if the target failed before any cell was reached."""
    version: int | None = None
    changed: bool = False
    """Whether a file was written, or a server's configuration changed."""
    path: str | None = None
    """The file that holds the cell, for an export."""
    error: str | None = None
    transient: bool = False
    """Whether the error may pass by itself."""

    def failed(self, error: CorraError | OSError) -> "Receipt":
        """This receipt, ended by ``error``."""
        lasting = FileExistsError | IsADirectoryError | NotADirectoryError | PermissionError
        return self.model_copy(
            update={
                "changed": False,
                "error": describe_os_error(error) if isinstance(error, OSError) else str(error),
                "transient": isinstance(error, TransientError | OSError) and not isinstance(error, lasting),
            }
        )
