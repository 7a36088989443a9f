import json

import numpy as np

from tests.formats.case import Case


def save(folder, **arrays):
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in arrays.items():
        np.save(folder / f"{name}.npy", values)


def write_stream(recording, name, samples, numbers, rate=1000.0, names=None, gain=0.195, old=False):
    """Write one continuous stream, and return its entry for structure.oebin."""
    folder, numbers = recording / "continuous" / name, np.asarray(numbers, np.int64)
    save(folder, **({"timestamps": numbers} if old else {"sample_numbers": numbers, "timestamps": numbers / rate}))
    samples.astype("<i2").tofile(folder / "continuous.dat")
    names = names or [f"CH{number + 1}" for number in range(samples.shape[1])]
    origin = {"source_processor_sub_idx": 0} if old else {"stream_name": name.rpartition(".")[2]}
    channels = [
        {"channel_name": text, "bit_volts": gain, "units": "", "history": "source", "source_processor_index": index}
        for index, text in enumerate(names)
    ]
    counts = {"sample_rate": rate, "num_channels": len(names), "source_processor_id": 100}
    return {"folder_name": f"{name}/", **counts, **origin, "channels": channels}


def write_events(recording, name, rate=1000.0, **columns):
    save(recording / "events" / name, **columns)
    return {"folder_name": f"{name}/", "channel_name": name, "sample_rate": rate}


def write_structure(recording, continuous, events=(), spikes=()):
    content = {"GUI version": "0.6.7", "continuous": continuous, "events": list(events), "spikes": list(spikes)}
    (recording / "structure.oebin").write_text(json.dumps(content))


def two_nodes(folder, random):
    signals, spikes, events = [], [], []
    for experiment, number, first in [(1, 1, 500), (1, 2, 4000), (2, 1, 20)]:
        probe, board = (folder / f"Record Node {n}/experiment{experiment}/recording{number}" for n in (101, 102))
        neural, analog = random.integers(-999, 999, (90, 4)), random.integers(-999, 999, (45, 3))
        stream = write_stream(probe, "Pix-100.A", neural, first + np.arange(90), names=["A1", "A2", "A3", "AP_SYNC"])
        edges, found = first + np.array([3, 10, 12, 30, 41]), first + np.array([5, 20, 60])
        states = np.array([-1, 1, 2, -1, -2], "i2")
        ttl = write_events(probe, "Pix-100.A/TTL", states=states, sample_numbers=edges, timestamps=edges / 1000)
        texts = np.array([b"go", b"stop"], "S513")
        text = write_events(probe, "MessageCenter", text=texts, sample_numbers=edges[:2], timestamps=edges[:2] / 1000)
        shapes = random.integers(-99, 99, (3, 2, 5)).astype("i2")
        save(probe / "spikes/Detector/S 1", sample_numbers=found, clusters=np.array([0, 2, 0], "u2"), waveforms=shapes)
        electrode = {"name": "S 1", "folder": "Detector/S 1/", "sample_rate": 1000.0, "pre_peak_samples": 2}
        write_structure(probe, [stream], [ttl, text], [electrode | {"source_channels": [{"bit_volts": 0.195}]}])
        numbers, names = first // 2 + np.arange(45), ["CH1", "CH2", "ADC1"]
        write_structure(board, [write_stream(board, "Board-100.B", analog, numbers, 500.0, names, 0.5)])
        signals.append([neural[:, :3] * 0.195, analog[:, :2] * 0.5, analog[:, 2:] * 0.5, neural[:, 3:] * 0.195])
        spikes.append([found[[0, 2]] / 1000, found[[1]] / 1000])
        events.append([edges[:2] / 1000, edges[1:3] / 1000])
    return Case("OpenEphysBinaryIO", folder, signals, spikes, events)


def version_0_4(folder, random):
    recording, samples = folder / "experiment1" / "recording1", random.integers(-999, 999, (200, 4))
    stream = write_stream(recording, "Rhythm_FPGA-100.0", samples, 1000 + np.arange(200), old=True)
    edges, found = np.array([1010, 1030, 1100, 1150]), np.array([1005, 1020, 1060, 1190])
    lines = {"channel_states": np.array([1, -1, 1, -1], "i2"), "channels": np.ones(4, "u2")}
    ttl = write_events(recording, "Rhythm_FPGA-100.0/TTL_1", timestamps=edges, **lines)
    save(
        recording / "spikes/Viewer/spike_group_1",
        spike_times=found,
        spike_clusters=np.zeros(4, "u2"),
        spike_electrode_indices=np.array([2, 1, 2, 2], "u2"),
        spike_waveforms=np.arange(4 * 2 * 5, dtype="i2").reshape(4, 2, 5),
    )
    source = {"source_processor_id": 100, "source_processor_sub_idx": 0}
    electrodes = [
        {"channel_name": f"ST{n}", "source_channel_info": [source | {"source_processor_channel": 2 * n}]}
        for n in (0, 1)
    ]
    group = {"folder_name": "Viewer/spike_group_1/", "sample_rate": 1000, "pre_peak_samples": 2, "channels": electrodes}
    write_structure(recording, [stream], [ttl], [group])
    spikes = [[found[[1]] / 1000, found[[0, 2, 3]] / 1000]]
    return Case("OpenEphysBinaryIO", folder, [[samples * 0.195]], spikes, [[edges[::2] / 1000]])


def renamed_with_a_gap(folder, random):
    recording, samples = folder / "mouse 7", random.integers(-999, 999, (100, 3))
    write_structure(recording, [write_stream(recording, "Board-100.B", samples, np.r_[0:50, 1050:1100])])
    signals = [[samples[:50] * 0.195], [samples[50:] * 0.195]]
    # With its sample numbers cut, the file has no gap to see.
    options = {"arguments": {"gap_tolerance_ms": 1}, "neo_agrees": False, "cut_unnoticed": ("sample_numbers.npy",)}
    return Case("OpenEphysBinaryIO", recording, signals, **options)


CASES = {"nodes": two_nodes, "0.4": version_0_4, "gap": renamed_with_a_gap}
