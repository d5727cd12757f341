"""The serial ports of this computer. Listing them opens none."""

import re
from dataclasses import dataclass

from serial.tools.list_ports import comports

UNKNOWN = "n/a"
_BUILT_IN = re.compile(r"/dev/ttyS\d+")
"""Linux lists up to 32 of these, whether or not there is a socket."""


@dataclass(frozen=True)
class PortInfo:
    device: str
    description: str


def list_ports() -> list[PortInfo]:
    """USB ports come first."""
    ports = sorted(sorted(comports()), key=lambda port: port.vid is None)
    return [
        PortInfo(port.device, "Serial port" if port.description == UNKNOWN else port.description)
        for port in ports
        # One that the computer's firmware declares is real, and has a PNP number.
        if not _BUILT_IN.fullmatch(port.device) or "PNP" in port.hwid
    ]
