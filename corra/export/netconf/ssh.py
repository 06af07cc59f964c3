"""Logging in to a NETCONF server over SSH. Only this module sees a password."""

import getpass
import logging
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import paramiko
from ncclient import NCClientError
from ncclient.manager import Manager, make_device_handler
from ncclient.operations import RaiseMode
from ncclient.transport import AuthenticationError, SSHSession, SSHUnknownHostError
from paramiko.hostkeys import HostKeyEntry, InvalidHostKey
from paramiko.pkey import UnknownKeyType

from corra.errors import CorraError, InputError
from corra.export.netconf.framing import Framing
from corra.export.receipt import TransientError
from corra.export.settings import PushTarget
from corra.support.decoding import unicode_form
from corra.support.durations import SECOND_NS, to_ns
from corra.support.files import describe_os_error

log = logging.getLogger(__name__)

LINK_ERRORS = (NCClientError, paramiko.SSHException, OSError, EOFError, SyntaxError, ValueError)
"""What a broken connection or a garbled reply raises. Their text can quote a message, ids and all."""

_CHUNKED = "urn:ietf:params:netconf:base:1.1"
_RSA_SIGNATURES = ("rsa-sha2-512", "rsa-sha2-256")


class LinkLost(TransientError):
    """The connection broke or went silent, so nothing more can be asked of the server."""

    def __init__(self, cause: str, during: str, outcome: str) -> None:
        super().__init__(f"{cause} during {during}; {outcome}")
        self.cause = cause


class _KnownKeys:
    """One server's keys from a ``known_hosts`` file, in the shape that ncclient consults.

    ncclient on its own always adds the user's default file, stops at a marker line, and asks a
    server with an RSA key for SHA-1 signatures, which are no longer made.
    """

    def __init__(self, path: Path, name: str) -> None:
        content = path.read_bytes()
        listed, revoked = [], []
        for line in content.decode(unicode_form(content), errors="replace").splitlines():
            fields = line.split()
            marker = fields.pop(0) if fields and fields[0].startswith(("@", "#")) else ""
            with suppress(InvalidHostKey, paramiko.SSHException, ValueError):
                entry = HostKeyEntry.from_line(" ".join(fields))
                if entry and marker == "@revoked":
                    revoked.append(entry.key)
                elif entry and not marker and _names(entry.hostnames, name):
                    listed.append(entry.key)
        self.keys = [key for key in listed if key not in revoked]

    def load(self, filename: str) -> None:
        """Take no keys from any other file."""

    def lookup(self, hostname: str) -> dict[str, None]:
        """The signature algorithms to ask the server for."""
        kinds = (key.get_name() for key in self.keys)
        return {name: None for kind in kinds for name in (_RSA_SIGNATURES if kind == "ssh-rsa" else (kind,))}

    def check(self, hostname: str, key: Any) -> bool:
        """Whether the server showed one of its keys."""
        return key in self.keys


def _names(patterns: list[str], name: str) -> bool:
    return any(
        paramiko.HostKeys.hash_host(name, each) == each if each.startswith("|1|") else each.lower() == name
        for each in patterns
    )


def _known_keys(target: PushTarget) -> tuple[Path, _KnownKeys]:
    path = (target.known_hosts or Path("~/.ssh/known_hosts")).expanduser()
    name = (target.host if target.port == 22 else f"[{target.host}]:{target.port}").lower()
    try:
        known = _KnownKeys(path, name) if target.known_hosts or path.exists() else None
    except OSError as error:
        raise InputError(describe_os_error(error)) from None
    if known is None or not known.keys:
        raise InputError(
            f"its host key is not in {path}; get it with "
            f"`ssh-keyscan -p {target.port} {target.host}`, check it, and add it there"
        )
    return path, known


def _credentials(target: PushTarget) -> dict[str, str | None]:
    user = target.user or os.environ.get("CORRA_NETCONF_USER")
    try:
        user = user or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        raise InputError("no user to log in as; give --user") from None
    secret = os.environ.get(target.password_env) or None
    if target.key_file is None:
        if secret is None:
            raise InputError(
                f"no credentials; put the password in ${target.password_env}, or give --key-file"
            )
        return {"username": user, "password": secret}
    for passphrase in (None, secret):
        try:
            encoded: Any = passphrase and passphrase.encode()  # Declared as text, but only bytes work.
            paramiko.PKey.from_path(target.key_file, encoded)
            return {"username": user, "password": passphrase, "key_filename": str(target.key_file)}
        except OSError as error:
            raise InputError(describe_os_error(error)) from None
        except (TypeError, ValueError, paramiko.SSHException, UnknownKeyType):
            continue
    raise InputError(
        f"{target.key_file}: not a private SSH key, or its passphrase is not in ${target.password_env}"
    )


def check_files_and_credentials(target: PushTarget) -> None:
    """Raise what :func:`connect` would before it reaches for the network."""
    _credentials(target)
    if not target.trust_any_host:
        _known_keys(target)


@contextmanager
def connect(target: PushTarget) -> Iterator[Manager]:
    """A NETCONF session, which is ended when the block is."""
    # ncclient logs whole messages, and paramiko the trace of each failure that is reported here anyway.
    logging.getLogger("ncclient").setLevel(logging.CRITICAL)
    timeout = to_ns(target.timeout) / SECOND_NS
    handler = make_device_handler(None)
    session = SSHSession(handler)
    credentials = _credentials(target)
    if target.trust_any_host:
        known_hosts = None
        log.warning("%s: the host key is not verified", target.name)
    else:
        known_hosts, session._host_keys = _known_keys(target)
    try:
        link = socket.create_connection((target.host, target.port), timeout)
    except (OSError, UnicodeError) as error:
        raise TransientError(f"cannot connect: {getattr(error, 'strerror', None) or error}") from None
    link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    try:
        _log_in(session, link, target, credentials, known_hosts)
        session.parser = Framing(_CHUNKED in session.server_capabilities, session._dispatch_message)
        manager = Manager(session, handler, timeout=timeout)
        manager.raise_mode = RaiseMode.NONE  # The other modes raise at a warning, or miss an error after one.
        with _saying_goodbye(manager):
            yield manager
    finally:
        with suppress(*LINK_ERRORS):
            if session.transport:
                session.close()
        link.close()


@contextmanager
def _saying_goodbye(manager: Manager) -> Iterator[None]:
    """End the session in order if the server still listens, so that its locks are free on return."""
    listens = True
    try:
        yield
    except (LinkLost, KeyboardInterrupt):
        listens = False
        raise
    finally:
        if listens:
            with suppress(*LINK_ERRORS):
                manager.close_session()


def _log_in(
    session: SSHSession,
    link: socket.socket,
    target: PushTarget,
    credentials: dict[str, str | None],
    known_hosts: Path | None,
) -> None:
    try:
        link.recv(1, socket.MSG_PEEK)  # paramiko would wait its own 15 s for a silent server.
        session.connect(
            target.host,
            target.port,
            sock=link,
            timeout=link.gettimeout(),
            hostkey_verify=known_hosts is not None,
            allow_agent=False,
            look_for_keys=False,
            **credentials,
        )
    except SSHUnknownHostError:
        raise CorraError(
            f"its host key differs from the one in {known_hosts}, so nothing was sent; "
            "if the server's key was changed, replace that line"
        ) from None
    except TimeoutError:
        raise TransientError(f"no answer within {target.timeout}") from None
    except LINK_ERRORS as error:
        if isinstance(error, AuthenticationError) and session.transport.is_active():
            raise CorraError(f"it refused the login of user {credentials['username']!r}") from None
        if "no acceptable host key" in str(error):
            raise CorraError(f"it has no host key of a kind that {known_hosts} lists for it") from None
        cause = str(error).partition("\n")[0] or "it hung up"
        raise TransientError(f"no NETCONF session over SSH: {cause:.200}") from None
