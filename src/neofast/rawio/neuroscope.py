"""NeuroScope: interleaved samples in a .dat, .lfp or .eeg file, described by an .xml file of the same stem."""

import math
import os
from pathlib import Path
from xml.etree.ElementTree import Element

from neofast._support.errors import MissingFileError, NeoReadWriteError
from neofast.rawio.described import DescribedRawIO
from neofast.rawio.description import BlockData, Recording, SegmentData, SignalData, Stream
from neofast.rawio.engine.files import PathLike, any_case, has_extension, list_files, peek
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.text import decode_text, parse_xml, read_text

_DATA = ("dat", "lfp", "eeg")


class NeuroScopeRawIO(DescribedRawIO):
    """A NeuroScope (NDManager) recording, in mV. A .lfp or .eeg file has the field-potential rate.

    Parameters
    ----------
    filename : path
        The .xml file, a file of samples beside it, their common stem, or a folder that holds one recording.
    binary_file : path, optional
        The file of samples. By default it is the one given as `filename`, or else the first of .dat, .lfp and .eeg.
    """

    name = "NeuroScope"
    description = "Interleaved samples with a NeuroScope parameter file"
    extensions = ["xml", *_DATA]

    def __init__(self, filename: PathLike = "", binary_file: PathLike | None = None) -> None:
        super().__init__()
        self.filename, self.binary_file = filename, binary_file

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        if path.is_dir():
            found = _parameter_files(path)
            # A folder with sorted spikes and no samples is KlustaKwik's, which shares the parameter file.
            is_sorting = found and any(path.glob("*.clu.*")) and not list_files(path, *_DATA)
            return found[0] if len(found) == 1 and not is_sorting else None
        if path.exists() and not has_extension(path, *cls.extensions):
            return None
        return path if _is_parameter_file(_parameter_path(path)) and (path.exists() or not path.suffix) else None

    def describe(self) -> Recording:
        self.xml_file_path, self.data_file_path = self._paths()
        root = parse_xml(read_text(self.xml_file_path))
        bits, width = (_whole(root, f"acquisitionSystem/{tag}") for tag in ("nBits", "nChannels"))
        if not (8 < bits <= 16 or bits == 32):
            raise ValueError(f"nBits is {bits}, but samples have 9 to 16 bits, or 32")
        volts, amplification = (
            _positive(root, f"acquisitionSystem/{tag}") for tag in ("voltageRange", "amplification")
        )
        samples = Layout.interleaved(self.data_file_path, "<i4" if bits == 32 else "<i2", width)
        groups = {
            int(channel.text or ""): index
            for index, group in enumerate(root.iterfind("anatomicalDescription/channelGroups/group"))
            for channel in group.iter("channel")
        }
        names = [f"ch{channel}grp{groups.get(channel, 'none')}" for channel in range(width)]
        stream = Stream("Signals", "0", self._rate(root), names, "mV", volts * 1000 / 2**bits / amplification)
        return Recording([BlockData([SegmentData([SignalData(samples)])])], [stream])

    def _paths(self) -> tuple[Path, Path]:
        given = Path(os.fsdecode(self.filename))
        if given.is_dir():
            if len(found := _parameter_files(given)) != 1:
                raise NeoReadWriteError(f"cannot read {given}: it holds {len(found)} NeuroScope .xml files, not one")
            given = found[0]
        header = _parameter_path(given)
        if not header.is_file():
            raise MissingFileError(f"cannot read {given}: the parameter file {header} is missing")
        if self.binary_file is not None:
            return header, Path(os.fsdecode(self.binary_file))
        if has_extension(given, *_DATA):
            return header, given
        for extension in _DATA:
            if (data := any_case(header.with_suffix(f".{extension}"))).is_file():
                return header, data
        raise MissingFileError(
            f"cannot read {given}: the file of samples {header.with_suffix('.dat')} (or .lfp or .eeg) is missing"
        )

    def _rate(self, root: Element) -> float:
        extension = self.data_file_path.suffix[1:].lower()
        listed = [
            _positive(entry, "samplingRate")
            for entry in root.iterfind("files/file")
            if extension not in ("", "dat") and entry.findtext("extension", "").strip().lower() == extension
        ]
        if extension not in ("lfp", "eeg"):
            return listed[0] if listed else _positive(root, "acquisitionSystem/samplingRate")
        if listed and root.find("fieldPotentials/lfpSamplingRate") is None:
            return listed[0]
        rate = _positive(root, "fieldPotentials/lfpSamplingRate")
        if listed and listed[0] != rate:
            report(
                "rate",
                f"{self.xml_file_path} gives both {rate:g} Hz for field potentials, which is used, and "
                f"{listed[0]:g} Hz for .{extension} files",
            )
        return rate


def _parameter_path(path: Path) -> Path:
    if has_extension(path, "xml"):
        return path
    return any_case(path.with_suffix(".xml") if has_extension(path, *_DATA) else f"{path}.xml")


def _is_parameter_file(path: Path) -> bool:
    text = decode_text(peek(path, 1 << 16))
    return "<parameters" in text and "<acquisitionSystem" in text


def _parameter_files(folder: Path) -> list[Path]:
    return [path for path in list_files(folder, "xml") if _is_parameter_file(path)]


def _positive(parent: Element, tag: str) -> float:
    if (text := parent.findtext(tag)) is None:
        raise ValueError(f"its XML has no {tag}")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise ValueError(f"{tag} is {text[:40]!r}, not a number above zero")
    return value


def _whole(parent: Element, tag: str) -> int:
    if not (value := _positive(parent, tag)).is_integer():
        raise ValueError(f"{tag} is {value}, not a whole number")
    return int(value)
