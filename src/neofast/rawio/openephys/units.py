"""The unit of a channel's step, in both formats of the GUI. Its manual: µV for electrodes, V for ADC and AUX inputs."""

import re
from typing import Any

from neofast.rawio.engine.reports import report

_IN_VOLTS = re.compile(r"ADC|AUX[0-9]|^AUX|(?:^|[-_ ])AI[0-9]")
_MOTION = re.compile(r"Quat|Eul|Grav|Accel", re.IGNORECASE)
_AUX, _ADC = 1, 2  # a channel's type, since GUI 1.0
_FINEST_MICROVOLTS, _COARSEST_VOLTS = 0.001, 0.01  # no converter's step lies beyond these
_SPELLINGS = {"deg.": "deg", "degrees": "deg", "celsius": "degC", "m / s ^ 2": "m/s**2", "m/s^2": "m/s**2"}


def are_electrodes(channels: list[dict[str, Any]]) -> bool:
    """Tell at one glance whether hundreds of channels, as structure.oebin lists them, are all in µV."""
    names = "\n".join([str(channel["channel_name"]) for channel in channels]).upper()
    kinds = {(channel.get("units"), channel.get("type"), channel["bit_volts"]) for channel in channels}
    is_plain = all(units in (None, "", "uV") and not kind and step >= _FINEST_MICROVOLTS for units, kind, step in kinds)
    return is_plain and not any(word in names for word in ("ADC", "AUX", "AI", *_MOTION.pattern.upper().split("|")))


def unit_of(name: str, step: float, path: object, stated: str = "", kind: int | None = None) -> str:
    """Return the unit of a channel. Some versions label every input as uV or mV, whatever its step is in."""
    if stated not in ("", "uV", "mV"):
        return _SPELLINGS.get(stated.lower(), stated)
    if kind == _ADC or _IN_VOLTS.search(name):
        return stated if stated and abs(step) > _COARSEST_VOLTS else "V"
    if not stated and _MOTION.search(name):
        return ""
    if 0 < abs(step) < _FINEST_MICROVOLTS and (kind != _AUX or stated or abs(step - 3.74e-5) < 1e-9):
        report("units", f"channel {name!r} of {path} has a step of {step:g}, too fine for µV, and is read as volts")
        return "V"
    return stated or ("" if kind else "uV")
