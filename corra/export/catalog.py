"""The table of export formats. It imports none of them, so that settings stay quick to load."""

from typing import Literal, NamedTuple

from corra.radio.legal import RADIO_NAMES, Radio

Setting = Literal["barring", "backoff", "timer", "assignment", "delays"]
"""The parts of a configuration that may each need a target of their own."""


class OutputFormat(NamedTuple):
    """An export format.

    Its module has two functions. ``describe(request)`` returns one cell's part, or raises an
    ``InputError`` if the format cannot carry the cell. ``join(parts, options)`` returns a file's text.
    """

    module: str
    suffix: str
    carries: tuple[Setting, ...]
    own_options: tuple[str, ...] = ()
    """The options that mean nothing to a format that does not list them."""
    one_cell: bool = False
    """Whether a file has room for one cell only. That cell's part is then the file, and needs no ``join``."""
    radios: tuple[Radio, ...] = tuple(RADIO_NAMES)
    """Those that it is meant for."""
    also_takes: tuple[Radio, ...] = ()
    """Radios whose configurations it takes with a notice, as long as it has their values."""

    @property
    def for_devices(self) -> bool:
        """Whether the format goes to device management, and not to a cell."""
        return "since" in self.own_options

    def takes(self, radio: Radio) -> bool:
        """Whether a configuration that was made for this radio may go into the format."""
        return radio in (*self.radios, *self.also_takes)


_DEVICES: tuple[Setting, ...] = ("assignment", "delays")
_CELL: tuple[Setting, ...] = ("barring", "backoff", "timer")
_SIB: tuple[Setting, ...] = ("barring", "timer")
_NR: tuple[Radio, ...] = ("nr", "lte")
"""LTE is the radio of a configuration that names none, and is replayed as NR is."""
_LTE: tuple[Radio, ...] = ("lte", "lte-m")
_4G: tuple[Radio, ...] = (*_LTE, "nb-iot")

FORMATS = {
    "json": OutputFormat("json_file", ".json", (*_CELL, *_DEVICES)),
    "csv": OutputFormat("csv_table", ".csv", _DEVICES, ("since", "ids")),
    "rrc-lte": OutputFormat("rrc_lte", ".lte.asn", _SIB, radios=_LTE, also_takes=("nr",)),
    "rrc-nr": OutputFormat("rrc_nr", ".nr.asn", _SIB, radios=_NR),
    "rrc-nb-iot": OutputFormat("rrc_nb_iot", ".nb-iot.asn", ("timer",), radios=("nb-iot",)),
    "srsran": OutputFormat(
        "srsran", ".sib.conf", _SIB, ("sib_conf",), one_cell=True, radios=("lte",), also_takes=("nr",)
    ),
    "srsran-enb": OutputFormat(
        "enb_conf",
        ".enb.conf",
        ("backoff",),
        ("enb_conf",),
        one_cell=True,
        radios=("lte",),
        also_takes=("nr",),
    ),
    "srsran-project": OutputFormat("gnb_yaml", ".gnb.yml", ("timer",), one_cell=True, radios=_NR),
    "ocudu": OutputFormat("gnb_yaml", ".ocudu.yml", ("backoff", "timer"), one_cell=True, radios=_NR),
    "amarisoft": OutputFormat("amarisoft", ".amarisoft.cfg", ("backoff",), one_cell=True, radios=_4G),
    "amarisoft-sib2": OutputFormat(
        "amarisoft_sib2", ".sib2.asn", ("timer",), ("sib_conf",), one_cell=True, radios=_4G
    ),
    "amarisoft-nr": OutputFormat("amarisoft", ".amarisoft-nr.cfg", _SIB, one_cell=True, radios=_NR),
    "bulk-cm": OutputFormat(
        "bulk_cm", ".bulk-cm.xml", ("barring",), ("dn", "dns", "vendor"), radios=_LTE, also_takes=("nr",)
    ),
    "netconf": OutputFormat("yang_data", ".netconf.xml", (*_CELL, "assignment"), ("skip_devices",)),
    "lwm2m": OutputFormat(
        "lwm2m", ".lwm2m.jsonl", ("delays",), ("since", "schedule_start", "schedule_instance")
    ),
    "dlms": OutputFormat("dlms", ".dlms.jsonl", ("delays",), ("since", "push_setup")),
    "aws-shadow": OutputFormat("desired_state", ".aws.jsonl", _DEVICES, ("since", "properties")),
    "azure-twin": OutputFormat("desired_state", ".azure.jsonl", _DEVICES, ("since", "properties")),
}
