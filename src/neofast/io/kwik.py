"""The sortings of klusta and KlustaViewa (.kwik), with waveforms cut from the raw data beside them."""

import functools
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import quantities as pq

from neofast._support.extras import require
from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.group import Group
from neofast.core.segment import Segment
from neofast.core.spiketrain import SpikeTrain
from neofast.io.parsed import ParsedIO, block_of
from neofast.io.proxies import AnalogSignalProxy
from neofast.io.proxies.deferred import DeferredSpikeTrain
from neofast.pickles import pickled_by_name
from neofast.rawio.engine.files import PathLike, as_file
from neofast.rawio.engine.hdf5 import dataset_source, open_hdf5
from neofast.rawio.engine.hdf5names import may_have_names
from neofast.rawio.engine.joining import end_to_end
from neofast.rawio.engine.layout import Layout
from neofast.rawio.engine.reports import report
from neofast.rawio.engine.source import Source, as_channels
from neofast.rawio.engine.text import decode_text

_LABELS = {0: "noise", 1: "mua", 2: "good", 3: "unsorted"}
_DETECTION = {"extract_s_before": 10, "extract_s_after": 10, "filter_butter_order": 3, "filter_low": 500.0}
_BATCH = 4096


class KwikIO(ParsedIO):
    """A Kwik sorting: a spike train for each cluster, and a Group for each group of channels and each cluster.

    Parameters
    ----------
    filename : path
    """

    name = "Kwik"
    description = "The sortings of klusta"
    extensions = ["kwik"]
    supported_objects = [Block, Segment, SpikeTrain, AnalogSignal, Group]

    def __init__(self, filename: PathLike = "") -> None:
        super().__init__(filename)
        self._file = as_file(self.filename)

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        is_kwik = may_have_names(path, {"channel_groups", "recordings"}.issubset, "kwik")
        return path if is_kwik else None

    def read_block(
        self,
        lazy: bool = False,
        get_waveforms: bool = True,
        cluster_group: str | None = None,
        raw_data_units: Any = "uV",
        get_raw_data: bool = False,
        **kargs: Any,
    ) -> Block:
        """Read the sorting, as one Segment.

        Parameters
        ----------
        lazy : bool
        get_waveforms : bool
            Whether trains get waveforms, filtered as klusta does. That needs the raw data, and SciPy.
        cluster_group : {"good", "mua", "noise", "unsorted"}, optional
            Read only such clusters.
        raw_data_units : str or Quantity
            The unit of the raw data, once multiplied by the file's `voltage_gain`.
        get_raw_data : bool
            Whether each group of channels gets its signal.
        **kargs
            `cascade`, as for other readers.

        Returns
        -------
        Block
        """
        options: dict[str, Any] = {
            "get_waveforms": get_waveforms,
            "cluster_group": cluster_group,
            "get_raw_data": get_raw_data,
        }
        return super().read_block(lazy, raw_data_units=raw_data_units, **options, **kargs)

    def _parse(  # type: ignore[override]
        self,
        lazy: bool,
        get_waveforms: bool = True,
        cluster_group: str | None = None,
        raw_data_units: Any = "uV",
        get_raw_data: bool = False,
    ) -> list[Block]:
        segment = Segment(file_origin=self.filename)
        block = block_of(segment)
        with open_hdf5(self._file) as handle:
            stored = handle.get("application_data/spikedetekt")
            settings = {key: _plain(value) for key, value in stored.attrs.items()} if stored is not None else {}
            recordings = _numbered(handle["recordings"])
            rate = float(settings.get("sample_rate") or recordings[0].attrs["sample_rate"])
            parts: list[Any] = [self._raw_data(number, group, settings) for number, group in recordings.items()]
            raw = end_to_end(parts) if parts and all(parts) else None
            if raw is None and (get_waveforms or get_raw_data):
                report("raw", f"the raw data of {self.filename} are missing, so there are no waveforms or signals")
            shanks = {number: _spikes(group) for number, group in _numbered(handle["channel_groups"]).items()}
            starts = self._starts(recordings, parts if raw else None, list(shanks.values()))
            samples = {number: stamps + starts[owners] for number, (stamps, owners, _) in shanks.items()}
            if any(stamps.min(initial=0) < 0 for stamps in samples.values()):
                raise ValueError("it has a spike before its first sample")
            end = max([raw.n_samples if raw else 0, *(int(stamps.max(initial=0)) for stamps in samples.values())])
            segment.duration = end / rate * pq.s  # type: ignore[attr-defined]
            gain = float(settings.get("voltage_gain", 1.0))
            for number, group in _numbered(handle["channel_groups"]).items():
                channels, clusters = _channels(group), shanks[number][2]
                shank = Group(name=f"channel group #{number}")
                shank.annotations.update(settings | {"group_id": number, "index": np.sort(channels)})
                block.groups.append(shank)
                own: Any = raw and raw.pick(channels)
                cut = functools.partial(_waveforms, own, settings, rate, gain, raw_data_units)
                for cluster in np.unique(clusters).tolist():
                    if cluster_group not in (None, label := _label(group, cluster)):
                        continue
                    notes = {"cluster_id": cluster, "cluster_group": label, "group_id": number}
                    stamps = np.sort(samples[number][clusters == cluster])
                    loader = functools.partial(_train, stamps, rate, end, cut if own and get_waveforms else None)
                    timing = {"t_start": 0 * pq.s, "t_stop": end / rate * pq.s, "sampling_rate": rate * pq.Hz}
                    train = DeferredSpikeTrain(
                        loader, stamps.shape, notes | {"file_origin": self.filename}, {}, **timing
                    )
                    segment.spiketrains.append(train if lazy else train.load())
                    unit = Group([segment.spiketrains[-1]], f"unit #{cluster}", cluster_group=label, group_id=number)
                    shank.add(unit)
                if own and get_raw_data:
                    description = raw_data_units, 0 * pq.s, rate * pq.Hz, {"file_origin": self.filename}
                    signal = AnalogSignalProxy._from_source(own, *description, {"channel_ids": channels}, gain)
                    segment.analogsignals.append(signal if lazy else signal.load())
                    shank.add(segment.analogsignals[-1])
        return [block]

    def _raw_data(self, number: int, recording: Any, settings: dict[str, Any]) -> Source | None:
        """Files are moved together, so one beside the sorting counts before the path that it stores."""
        path, attributes = Path(self._file.path), recording["raw"].attrs if "raw" in recording else {}
        if stated := _plain(attributes.get("dat_path", "")):
            for dat in (path.with_name(PureWindowsPath(stated).name), path.parent / stated, path.with_suffix(".dat")):
                if dat.is_file():
                    width = settings.get("n_channels") or settings["nchannels"]
                    return Layout.interleaved(dat, settings.get("dtype", "int16"), width)
        if (kwd := path.with_suffix(".raw.kwd")).is_file():
            with open_hdf5(kwd) as handle:
                return dataset_source(handle[f"recordings/{number}/data"])
        return None

    def _starts(self, recordings: dict[int, Any], parts: Any, shanks: list[tuple[np.ndarray, ...]]) -> np.ndarray:
        """Return, by its number, the sample at which each recording starts when all are laid end to end."""
        starts = np.zeros(max(recordings, default=0) + 1, np.int64)
        stated = [int(group.attrs.get("start_sample", 0)) for group in recordings.values()]
        if parts:
            stated = np.cumsum([0, *(part.n_samples for part in parts[:-1])]).tolist()
        elif len(set(stated)) < len(stated):
            report("starts", f"{self.filename} does not say how long its recordings are; each ends at its last spike")
            lasts = [max(int(s[o == n].max(initial=0)) for s, o, _ in shanks) + 1 for n in recordings]
            stated = np.cumsum([0, *lasts[:-1]]).tolist()
        starts[list(recordings)] = stated
        return starts


def _plain(value: Any) -> Any:
    """Return an attribute as a Python value. klusta stores a text as an array of one."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "OS":
        texts = [_plain(item) for item in value.ravel()]
        return texts[0] if len(texts) == 1 else texts
    return decode_text(value) if isinstance(value, bytes) else value.item() if isinstance(value, np.generic) else value


def _numbered(group: Any) -> dict[int, Any]:
    return {int(name): group[name] for name in sorted(filter(str.isdigit, group), key=int)}


def _channels(group: Any) -> np.ndarray:
    return as_channels(
        group.attrs["channel_order"] if "channel_order" in group.attrs else [*_numbered(group["channels"])]
    )


def _spikes(group: Any) -> tuple[np.ndarray, ...]:
    """Return the sample, the recording and the cluster of each spike."""
    if "spikes/time_samples" not in group:
        return (np.empty(0, np.int64),) * 3
    stamps = group["spikes/time_samples"][()].astype(np.int64)
    owners, clusters = (
        group.get(f"spikes/{name}", np.zeros_like(stamps))[()] for name in ("recording", "clusters/main")
    )
    return stamps, owners if len(owners) else np.zeros_like(stamps), clusters


def _label(group: Any, cluster: int) -> str:
    entry = group.get(f"clusters/main/{cluster}")
    code = 3 if entry is None else _plain(entry.attrs.get("cluster_group", 3))
    named = group.get(f"cluster_groups/main/{code}")
    return str(_plain(named.attrs["name"]) if named is not None else _LABELS.get(code, code)).lower()


@pickled_by_name
def _train(stamps: np.ndarray, rate: float, end: int, cut: Any) -> SpikeTrain:
    waveforms, left_sweep = cut(stamps) if cut else (None, None)
    return SpikeTrain(
        stamps / rate, end / rate, "s", sampling_rate=rate * pq.Hz, waveforms=waveforms, left_sweep=left_sweep
    )


@pickled_by_name
def _waveforms(
    raw: Source, settings: dict[str, Any], rate: float, gain: float, units: Any, stamps: np.ndarray
) -> tuple[pq.Quantity, pq.Quantity]:
    """Return the band-passed (spike, channel, sample) array, and how long before its spike each begins."""
    scipy, settings = require("scipy.signal", "scipy"), _DETECTION | settings
    before, after, order = (int(settings[key]) for key in list(_DETECTION)[:3])
    margin = 3 * order if settings.get("waveform_filter", True) else 0
    band = settings["filter_low"], settings.get("filter_high_factor", 0.475) * rate
    length, starts = before + after + margin, stamps - before - margin // 2
    found = np.empty((len(stamps), raw.n_channels, before + after), np.float32)
    for at in range(0, len(stamps), _BATCH):
        firsts = starts[at : at + _BATCH]
        windows, inside = np.zeros((len(firsts), length, raw.n_channels), raw.dtype), firsts >= 0
        inside &= firsts + length <= raw.n_samples
        whole = windows[inside]
        raw.read_windows(firsts[inside], None, whole, None)
        windows[inside] = whole
        for index in np.flatnonzero(~inside).tolist():  # zeros stand for what is beyond the ends
            low, high = np.clip(firsts[index] + [0, length], 0, raw.n_samples).tolist()
            if low < high:
                windows[index, low - firsts[index] : high - firsts[index]] = raw.fetch(low, high)
        if margin:
            windows = scipy.filtfilt(*scipy.butter(order, band, "bandpass", fs=rate), windows.astype(float), axis=1)
        found[at : at + _BATCH] = windows[:, margin // 2 : margin // 2 + before + after].transpose(0, 2, 1) * gain
    return pq.Quantity(found, units), before / rate * pq.s
