"""Which probe a header describes, and its gains. These come from the header, so new part numbers need no change."""

from pathlib import Path

import numpy as np

from neofast.rawio.engine.reports import report
from neofast.rawio.neuropixels import PROBES, Probe
from neofast.rawio.spikeglx.meta import Meta, positive

# Gain and largest sample by probe type, for headers written before SpikeGLX stated them.
_FIXED = {"21": (80.0, 8192), "24": (80.0, 8192), "2003": (100.0, 2048), "2013": (100.0, 2048), "2020": (100.0, 2048)}
_LARGEST_OF_10_BITS = 512
_GAIN_FIELD = {"AP": 3, "LF": 4}  # in a row of the readout table, or in its heading if all channels share the gain
_OLD_TYPES = {"0": "NP1000", "21": "NP2000", "24": "NP2010"}  # later types are named after a part number


def part_number(meta: Meta) -> str:
    """Return the probe's part number, or "" if the header has none. The prototypes are "3A"."""
    return meta.get("imDatPrb_pn") or ("3A" if "imProbeOpt" in meta else "")


def probe_of_type(meta: Meta) -> Probe | None:
    """Return a probe with the same electronics. Its electrodes may lie elsewhere."""
    code = meta.get("imDatPrb_type", "")
    return PROBES.get(_OLD_TYPES.get(code, f"NP{code}"))


def find_probe(meta: Meta) -> Probe | None:
    """Return the design of the probe, if it is known."""
    return PROBES.get(part_number(meta))


class Readout:
    """The readout table, `imroTbl`, whose form tells the family of the probe."""

    def __init__(self, meta: Meta) -> None:
        self.heading, rows = meta.table("imroTbl")
        self.rows = [row.split() for row in rows]
        self.probe_type = meta.get("imDatPrb_type") or (self.heading or [""])[0]
        fields = len(self.rows[0]) if self.rows else 0
        self.gain_in_heading = len(self.heading) == 6
        is_prototype = len(self.heading) == 3 or self.probe_type == "0"  # their rows lack the filter switch
        self.gain_in_rows = fields >= 6 or (fields == 5 and is_prototype)

    def rows_of(self, channels: list[int]) -> list[list[str]]:
        """Return the fields of each of these channels."""
        width = len(self.rows[0])
        whole = {row[0]: row for row in self.rows if row and len(row) == width}
        try:
            return [whole[str(channel)] for channel in channels]
        except KeyError as error:
            raise ValueError(f"imroTbl has no whole row for channel {error.args[0]}") from None


def microvolts_per_bit(meta: Meta, kinds: list[str], numbers: list[int], path: Path) -> tuple[np.ndarray, float]:
    """Return each column's scale, and half the converter's steps. Sync words get a gain of one, as in Neo."""
    readout = Readout(meta)
    if readout.gain_in_rows:
        n_electrodes = len(kinds) - kinds.count("SY")  # sync words come last
        rows = readout.rows_of(numbers[:n_electrodes])
        texts = [row[_GAIN_FIELD[kind]] for row, kind in zip(rows, kinds, strict=False)]
        values = {text: positive(text, "a gain in imroTbl") for text in set(texts)}
        gains = [values[text] for text in texts] + [1.0] * kinds.count("SY")
    else:
        shared = {kind: _shared_gain(meta, readout, kind, path) for kind in dict.fromkeys(kinds)}
        gains = [shared[kind] for kind in kinds]
    if readout.gain_in_rows or readout.gain_in_heading:
        usual: float | None = _LARGEST_OF_10_BITS
    else:
        usual = _FIXED[readout.probe_type][1] if readout.probe_type in _FIXED else None
    half_range = meta.positive("imMaxInt", usual)
    return 1e6 * meta.positive("imAiRangeMax") / half_range / np.array(gains), half_range


def _shared_gain(meta: Meta, readout: Readout, kind: str, path: Path) -> float:
    if kind == "SY":
        return 1.0
    if readout.gain_in_heading:
        return positive(readout.heading[_GAIN_FIELD[kind]], "a gain in imroTbl")
    if readout.probe_type in _FIXED:
        return meta.positive("imChan0apGain", _FIXED[readout.probe_type][0])
    # A probe with one band has no LF gain: its LF files were filtered from the AP band.
    key = "imChan0lfGain" if kind == "LF" and "imChan0lfGain" in meta else "imChan0apGain"
    if key not in meta:
        raise ValueError(f"neither imroTbl nor {key} tells the gain of this probe (type {readout.probe_type[:20]!r})")
    if not readout.rows:
        report("gain", f"{path} has no imroTbl, so the gain of channel 0 is taken for all channels")
    return meta.positive(key)
