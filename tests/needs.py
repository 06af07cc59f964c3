"""What tests need beyond Python. Where it is missing they skip, and say how to get it."""

import os
import shutil
import subprocess
from collections import Counter, defaultdict

import pytest

_PACKAGES = {
    "ip": "iproute2",
    "netconf-subsystem": "netconfd",
    "nsenter": "util-linux",
    "node": "nodejs npm",
    "pdftotext": "poppler-utils",
    "unshare": "util-linux",
    "yanglint": "libyang2-tools",
}
"""The Debian package of each program that has not its own name."""


def skip_without(package):
    pytest.skip(f"needs a system package; on Debian or Ubuntu: sudo apt-get install {package}")


def program(name):
    """The path of a system program."""
    found = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin")
    return found or skip_without(_PACKAGES.get(name, name))


def namespace(kind):
    """The start of a command that runs as root of a new ``mount``, ``net`` or ``uts`` namespace."""
    command = [program("unshare"), "--map-root-user", f"--{kind}"]
    if subprocess.run([*command, "true"], capture_output=True).returncode:
        pytest.skip("needs Linux user namespaces; allow them, so that `unshare --map-root-user true` works")
    return command


def skip_summary(reports):
    """Lines that give each reason for skipping once, above the files whose tests it cost."""
    files = defaultdict(Counter)
    for report in reports:
        files[report.longrepr[2].removeprefix("Skipped: ")][report.nodeid.partition("::")[0]] += 1
    for reason, counts in sorted(files.items()):
        yield reason
        yield from (f"  {count:4} in {file}" for file, count in sorted(counts.items()))
