"""Where configurations go, and in what form: the one declaration behind flags, settings and Python."""

import re
from difflib import get_close_matches
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from corra.export.catalog import FORMATS, Setting
from corra.export.formats.dn import parse_dn
from corra.radio.legal import ACCESS_CATEGORIES, check_access_category, check_barring_time
from corra.support.durations import DAY_NS, SECOND_NS, Duration, Wait, to_ns, wait_ns
from corra.support.validation import LocalPath, Strict

_NAME = r"[A-Za-z_][A-Za-z0-9_-]*"
_LONGEST_PROPERTY = 64


def _barring_time(given: object) -> str:
    bare = re.fullmatch(r"\s*\d{1,9}(\.\d+)?\s*", str(given))
    seconds = float(str(given)) if bare else to_ns(given) / SECOND_NS
    check_barring_time(seconds)
    return f"{seconds:g}s"


def _access_category(category: int) -> int:
    check_access_category(category)
    return category


def _time_of_day(wait: str) -> str:
    if wait_ns(wait) % SECOND_NS or wait_ns(wait) >= DAY_NS:
        raise ValueError(f"{wait} is not a time after midnight; give whole seconds, less than a day")
    return wait


def _logical_name(text: str) -> str:
    numbers = re.split(r"[-:.*]", text.strip())
    if len(numbers) != 6 or not all(re.fullmatch("[0-9]{1,3}", each) and int(each) < 256 for each in numbers):
        raise ValueError(
            f"{text!r:.40} is not an OBIS code; give six numbers from 0 to 255, as in 0-1:25.9.0.255"
        )
    return ".".join(str(int(each)) for each in numbers)


def _property(text: str) -> str:
    if not re.fullmatch(_NAME, text) or len(text) > _LONGEST_PROPERTY:
        raise ValueError(f"{text!r:.40} is not a property's name; use up to 64 letters, digits, _ and -")
    return text


def _version_or_previous(given: object) -> str:
    text = str(given).strip().lower()
    if not re.fullmatch(r"0*[1-9][0-9]{0,8}|previous", text):
        raise ValueError(f"{given!r} is neither a version, as in 3, nor 'previous'")
    return text


def _distinguished_name(text: str) -> str:
    parse_dn(text)
    return text


def _attribute(text: str) -> str:
    if text and not re.fullmatch(rf"{_NAME}(\.{_NAME})*", text):
        raise ValueError(f"{text!r} is not an attribute's name; write name, or structure.member")
    return text


def _printable(given: object) -> str:
    text = str(given).lower() if isinstance(given, bool) else str(given)
    if not isinstance(given, str | int) or not text.isprintable():
        raise ValueError(f"{given!r} is not one line of text, a whole number, true or false")
    return text


def _known_format(name: str) -> str:
    if name.lower() not in FORMATS:
        close = get_close_matches(name.lower(), FORMATS, n=1)
        hint = f"did you mean {close[0]!r}? The formats are" if close else "use one of"
        raise ValueError(f"unknown format {name!r}; {hint} {', '.join(FORMATS)}")
    return name.lower()


# These two never repeat what they were given, since the likely mistake is a password in its place.
def _host(text: str) -> str:
    if not re.fullmatch(r"[\w.-]{1,253}|(?=.*:.*:)[0-9A-Fa-f:.]+(%\w+)?", text):
        raise ValueError("give only a host's name or address; port and user have options of their own")
    return text


def _variable(text: str) -> str:
    if not re.fullmatch(r"[A-Z_][A-Z0-9_]*", text):
        raise ValueError("give the name of an environment variable, in capitals, and not the password")
    return text


def _cell_ids(given: object) -> object:
    listed = [given] if isinstance(given, str | int) else given
    if isinstance(listed, list | tuple):
        return tuple(dict.fromkeys(str(each) if type(each) is int else each for each in listed))
    return listed


Attribute = Annotated[str, AfterValidator(_attribute)]
CellIds = Annotated[tuple[str, ...], BeforeValidator(_cell_ids)]
DistinguishedName = Annotated[str, AfterValidator(_distinguished_name)]
Property = Annotated[str, AfterValidator(_property)]
Text = Annotated[str, BeforeValidator(_printable)]


class Vendor(Strict):
    """How a vendor's Bulk CM files name things. An attribute whose name is empty is left out."""

    file_namespace: Text = "http://www.3gpp.org/ftp/specs/archive/32_series/32.615#configData"
    generic_namespace: Text = "http://www.3gpp.org/ftp/specs/archive/32_series/32.625#genericNrm"
    file_format_version: Text = "32.615 V9.0"
    namespace: Text = "EricssonSpecificAttributes.xsd"
    format_version: Text = "EricssonSpecificAttributes"
    preambles: Attribute | None = None
    """The default vendor has no such attribute. Empty also allows a number that LTE does not have."""
    barring_factor: Attribute = "acBarringForMoData.acBarringFactor"
    barring_time: Attribute = "acBarringForMoData.acBarringTime"
    special_classes: Attribute = "acBarringForMoData.acBarringForSpecialAC"
    with_barring: dict[Attribute, Text] = {"acBarringInfoPresent": "true"}
    """The attributes that turn barring on, and their values."""
    without_barring: dict[Attribute, Text] = {"acBarringInfoPresent": "false"}
    """The attributes that turn barring off, and their values."""
    signalling_factor: Attribute = "acBarringForMoSignalling.acBarringFactor"
    signalling_time: Attribute = "acBarringForMoSignalling.acBarringTime"
    signalling_special_classes: Attribute = "acBarringForMoSignalling.acBarringForSpecialAC"
    data_switch: Attribute = "acBarringPresence.acBarringForMoDataPresence"
    signalling_switch: Attribute = "acBarringPresence.acBarringForMoSignPresence"
    switch_on: Text = "MANUAL"
    switch_off: Text = "OFF"
    skip_voice: Attribute = "acBarringSkipForMmtelVoice"
    skip_video: Attribute = "acBarringSkipForMmtelVideo"
    skip_sms: Attribute = "acBarringSkipForSms"
    backoff: Attribute = ""
    """In ms. The default vendor has no such attribute."""
    connection_timer: Attribute = ""
    """T300, in ms. The default vendor's cell has no such attribute."""

    @model_validator(mode="before")
    @classmethod
    def _no_mixing_of_vendors(cls, given: Any) -> Any:
        """Another name for the barring factor means another vendor, who gets no name unasked."""
        usual = cls.model_fields["barring_factor"].default
        if not isinstance(given, dict) or given.get("barring_factor", usual) == usual:
            return given
        extras = (name for name in cls.model_fields if name.startswith(("signalling_", "data_", "skip_")))
        return dict.fromkeys(extras, "") | given


class Properties(Strict):
    """What the firmware calls its desired properties."""

    preamble: Property = "preamble"
    delay_least_ms: Property = "delay_least_ms"
    delay_most_ms: Property = "delay_most_ms"

    @model_validator(mode="after")
    def _all_differ(self) -> Self:
        if len(set(self.model_dump().values())) < len(type(self).model_fields):
            raise ValueError("two properties have the same name")
        return self


class CellExportOptions(Strict):
    """What a cell is told besides its configuration."""

    barring_time: Annotated[str, BeforeValidator(_barring_time)] | None = None
    """Mean time that a barred device waits: 4s, 8s and so on to 512s. By default the configuration's."""

    access_category: Annotated[int, AfterValidator(_access_category)] = ACCESS_CATEGORIES["data"]
    """The NR access category that stands for data: 7, or one of the operator's, 32 to 63."""

    skip_devices: bool = False
    """NETCONF: leave the devices out, when they get their preambles in another way."""

    @property
    def barring_time_s(self) -> int | None:
        """The barring time in seconds, if one is given."""
        return to_ns(self.barring_time) // SECOND_NS if self.barring_time else None


class ExportFlags(CellExportOptions):
    """How to write a format: the options that fit on a command line."""

    since: Annotated[str, BeforeValidator(_version_or_previous)] | None = None
    """Formats for devices: only the changes since this version, or the one current before (previous)."""

    ids: Literal["guarded", "exact", "spreadsheet"] = "guarded"
    """csv: put an apostrophe before ids that could run as a formula, before none, or before all."""

    sib_conf: LocalPath | None = None
    """srsran and amarisoft-sib2: write this whole file with corra's values in it, and not a fragment."""

    enb_conf: LocalPath | None = None
    """srsran-enb: write this whole enb.conf with corra's backoff in it, and not a fragment."""

    schedule_start: Annotated[Wait, AfterValidator(_time_of_day)] = "0s"
    """lwm2m: how long after midnight the devices' schedule starts without a delay."""

    schedule_instance: int = Field(default=0, ge=0, le=65534)
    """lwm2m: the instance of object 10264 that holds the schedule."""

    push_setup: Annotated[str, AfterValidator(_logical_name)] = "0.0.25.9.0.255"
    """dlms: the OBIS code of the push setup object that sends the meters' scheduled reports."""

    dn: DistinguishedName | None = None
    """bulk-cm: the cells' distinguished name, in which {cell} stands for the cell's id."""


class ExportOptions(ExportFlags):
    """How to write a format."""

    dns: dict[str, DistinguishedName] = {}
    """bulk-cm: cell id → distinguished name, for the cells that ``dn`` does not fit."""

    vendor: Vendor = Vendor()
    """bulk-cm: the vendor's names."""

    properties: Properties = Properties()
    """aws-shadow and azure-twin: the firmware's names."""


class ExportFormat(ExportOptions):
    """A format, and how to write it."""

    format: Annotated[str, AfterValidator(_known_format)]

    @model_validator(mode="after")
    def _options_fit_the_format(self) -> Self:
        for owner, entry in FORMATS.items():
            for name in entry.own_options:
                foreign = name not in FORMATS[self.format].own_options
                if foreign and getattr(self, name) != ExportOptions.model_fields[name].default:
                    raise ValueError(f"{name} is an option of the format {owner}, not of {self.format}")
        return self

    @property
    def carries(self) -> set[Setting]:
        """The settings that travel in a file written this way."""
        carried = set(FORMATS[self.format].carries)
        if self.vendor.backoff:
            carried.add("backoff")
        if self.vendor.connection_timer:
            carried.add("timer")
        return carried - {"assignment"} if self.skip_devices else carried


class _Choice(Strict):
    cells: CellIds = ()
    """Only these cells. By default all."""

    def takes(self, cell_id: str) -> bool:
        """Whether this cell goes to the target."""
        return not self.cells or cell_id in self.cells


class ExportTarget(_Choice, ExportFormat):
    """Files to keep up to date: one ``[[exports]]`` table."""

    out: LocalPath
    """One file for all the cells if it has an extension; otherwise a folder, with a file for each."""

    @property
    def name(self) -> str:
        """What reports call the target."""
        return f"{self.format} to {self.out}"


class PushOptions(CellExportOptions):
    """How to reach a NETCONF server. No secret is ever held here."""

    port: int = Field(default=830, ge=1, le=65535)
    """The server's port."""

    user: str | None = None
    """The user to log in as. By default $CORRA_NETCONF_USER, or else your own name."""

    password_env: Annotated[str, AfterValidator(_variable)] = "CORRA_NETCONF_PASSWORD"
    """The environment variable that holds the password, or the key file's passphrase."""

    key_file: LocalPath | None = None
    """A private SSH key to log in with."""

    known_hosts: LocalPath | None = None
    """The file that lists the server's host key. By default ~/.ssh/known_hosts."""

    trust_any_host: bool = False
    """Do not verify the host key. Whoever answers then gets the password and the device ids."""

    timeout: Duration = "1min"
    """How long to wait for the connection, and for each reply."""

    confirm_timeout: Duration = "2min"
    """How long the server waits for corra to confirm, before it restores the old configuration."""


class PushTarget(_Choice, PushOptions):
    """A NETCONF server to keep up to date: one ``[[push]]`` table."""

    host: Annotated[str, AfterValidator(_host)]
    """The server's name or address."""

    @property
    def name(self) -> str:
        """What reports and the store call the server."""
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"
