"""The names and the units that the headings of a text table give its columns."""

import re
import unicodedata

from neofast.core.units import Unit
from neofast.io.unitnames import find_unit

# Only these count: many other words in brackets, such as "in" or "L", are units too.
_UNIT = r"[kmuµμnp]?(?:V|A|S|s|Hz|m)|[mu]v|°C|(?i:(?:milli|micro|nano|pico|m)?(?:volt|ampere|second|sec)s?)"
_ENDS_IN_UNIT = re.compile(rf".*(?:[(\[] *({_UNIT}) *[)\]]|[_/] *({_UNIT}))")
_CAPITALS = {"MS": "ms", "MV": "mV", "UV": "uV", "PA": "pA"}  # no electrode sees megavolts
_IS_UNIT = re.compile(rf"[(\[]? *({_UNIT}) *[)\]]?")


def _plain(heading: str) -> str:
    heading = heading if heading.isascii() else unicodedata.normalize("NFKC", heading)
    return re.sub(r"(?<=[(\[])[A-Z]{2}(?=[)\]])", lambda match: _CAPITALS.get(match[0], match[0]), heading)


def names_and_units(headings: list[list[str]], width: int) -> tuple[list[str] | None, list[Unit | None]]:
    """Return the columns' names, if a heading has one for each, and the unit of each column that states one.

    A unit ends a name, as in "Vm (mV)" or "time_ms", is the whole name, or stands in a row below the names.
    """
    *above, names = headings or [[]]
    matches = [
        _ENDS_IN_UNIT.fullmatch(name) or _IS_UNIT.fullmatch(name * (len(name) > 1)) for name in map(_plain, names)
    ]
    is_units = all(cell == "-" or find_unit(cell.strip("()[]")) is not None for cell in names)
    if has_row := bool(is_units and above and len(above[0]) == len(names) > 1 and all(above[0])):
        pairs = zip(names, above[0], strict=True)
        matches = [_IS_UNIT.fullmatch(_plain(unit)) or _ENDS_IN_UNIT.fullmatch(_plain(name)) for unit, name in pairs]
        names = above[0]
    if len(names) != width:
        return None, [None] * width
    texts = [match[match.lastindex or 0] if match else "" for match in matches]
    if not has_row:  # "tetrode_A" and "EMG (A)" are more likely names
        texts = ["" if text in ("A", "S", "m") else text for text in texts]
    return names, [find_unit(text) if text else None for text in texts]
