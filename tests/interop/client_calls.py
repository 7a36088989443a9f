"""What other packages make of a recording. Each function runs in a worker in which `neo` is Neo or else neofast."""

import importlib
import traceback
import warnings

import numpy as np


def start(standing_in):
    warnings.simplefilter("ignore")
    if standing_in:
        importlib.import_module("neofast").install_as_neo()
    assert importlib.import_module("neo").Block.__module__.startswith("neofast") == standing_in


def pynapple_entries(path, name, kind):
    import pynapple

    reader = pynapple.EphysReader(path, format=name)
    return [entry for key in list(reader.keys()) if type(entry := reader[key]).__name__ == kind]


def pynapple_signals(path, name):
    return [(frame.t, np.array(frame.values[: len(frame)])) for frame in pynapple_entries(path, name, "TsdFrame")]


def pynapple_spikes(path, name):
    return [train.t for group in pynapple_entries(path, name, "TsGroup") for train in group.values()]


def mne_neuralynx(folder):
    import mne

    raw = mne.io.read_raw_neuralynx(folder, preload=True, verbose="error")
    return raw.ch_names, raw.info["sfreq"], raw.info["meas_date"], raw.get_data()


def spikeinterface_events(folder):
    from spikeinterface.extractors import read_openephys_event

    events = read_openephys_event(folder)
    return [(str(key), events.get_events(key)["time"]) for key in events.channel_ids]


def spikeinterface_column(folder, count):
    """Return the start of a column of all the traces, and the most memory that getting it took."""
    import tracemalloc

    from spikeinterface.extractors import read_spikeglx

    recording = read_spikeglx(folder, stream_id="imec0.ap")
    tracemalloc.start()
    traces = recording.get_traces()
    column = np.array(traces[:count, 5])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return column, peak, traces.flags.writeable


def xarray_traces(name, path):
    import neo.rawio
    from neo.rawio.xarray_utils import to_xarray_dataset

    reader = getattr(neo.rawio, name)(path)
    reader.parse_header()
    return np.asarray(to_xarray_dataset(reader, 0, 0, reader.header["signal_buffers"]["id"][0])["traces"])


def compliance_faults(module_file, cases):
    """Run the checks in Neo's `rawio_compliance` file on each case. Return the number run, and what failed."""
    import runpy

    checks, count, faults = runpy.run_path(module_file), 0, {}
    for label, case in cases.items():
        reader = case.open()
        for name in (
            *("print_class", "header_is_total", "check_signal_stream_buffer_hierachy", "count_element"),
            *("read_analogsignals", "read_spike_times", "read_spike_waveforms", "read_events", "has_annotations"),
            *(["check_buffer_api"] if reader.has_buffer_description_api() else []),
        ):
            count += 1
            try:
                checks[name](reader)
            except Exception:
                faults[f"{label}: {name}"] = traceback.format_exc(-2)
    return count, faults


def listed_readers(file_name):
    import neo.io
    import neo.rawio
    from neo.rawio.baserawio import BaseRawIO

    assert all(issubclass(cls, BaseRawIO) for cls in neo.rawio.rawiolist)
    names = [{cls.__name__ for cls in classes} for classes in (neo.io.iolist, neo.rawio.rawiolist)]
    return *names, neo.rawio.get_rawio(file_name).__name__


def neuroconv_nwb(interface, arguments, target, start=None):
    """Convert to NWB. Return the metadata that neuroconv found, and the file's series and electrode columns."""
    import datetime

    import pynwb
    from neuroconv import datainterfaces

    source = getattr(datainterfaces, interface)(**arguments)
    metadata = source.get_metadata()
    found = {"notes": metadata["NWBFile"].get("notes"), "start": metadata["NWBFile"].get("session_start_time")}
    metadata["NWBFile"]["session_start_time"] = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
    if start is not None:
        source.set_aligned_starting_time(start)
    source.run_conversion(nwbfile_path=target, metadata=metadata, overwrite=True)
    with pynwb.NWBHDF5IO(target) as io:
        file = io.read()
        found["columns"] = set(file.electrodes.colnames) if file.electrodes else set()
        found["series"] = {
            name: (series.get_data_in_units(), np.array(series.get_timestamps()))
            for name, series in {**file.acquisition, **file.stimulus}.items()
        }
    return found


def ephyviewer_sources(path):
    """Show a file in ephyviewer's window. Return the first samples of each signal source, and the spike times."""
    import ephyviewer
    import neo.rawio

    reader = neo.rawio.get_rawio(path)(str(path))
    reader.parse_header()
    sources = ephyviewer.get_sources_from_neo_rawio(reader)
    application = ephyviewer.mkQApp()
    window = ephyviewer.compose_mainviewer_from_sources(sources)
    window.show()
    application.processEvents()
    window.close()
    return {
        "signals": [np.array(one.get_chunk(0, min(50, one.get_length()))) for one in sources["signal"]],
        "spikes": [one.get_chunk_by_time(k, -1e9, 1e9) for one in sources["spike"] for k in range(one.nb_channel)],
    }
