"""The workloads of the format benchmarks at a scale `n` of 1 or 10, for test_growth.py."""

import neofast
from benchmarks import recordings as files

# The class, and a writer for n times about half a million samples.
_SIGNALS = {
    "Spike2 in 32 kB blocks": ("Spike2", lambda n, folder: files.write_spike2(folder, 0.7 * n, 32768)),
    "Spike2 in 1 kB blocks": ("Spike2", lambda n, folder: files.write_spike2(folder, 0.7 * n, 1024)),
    "Alpha Omega": ("AlphaOmega", lambda n, folder: files.write_alphaomega(folder, n)),
    "gap-free ABF": ("Axon", lambda n, folder: files.write_abf(folder, 30_000 * n)),
    "Elan": ("Elan", lambda n, folder: files.write_elan(folder, 4000 * n)),
    "WinEDR": ("WinEdr", lambda n, folder: files.write_winedr(folder, 60_000 * n)),
    "SpikeGadgets": ("SpikeGadgets", lambda n, folder: files.write_spikegadgets(folder, 2000 * n)),
    "legacy Open Ephys": ("OpenEphys", lambda n, folder: files.write_openephys(folder, 64, 0.274 * n)),
    "Open Ephys binary": ("OpenEphysBinary", lambda n, folder: files.write_openephys_binary(folder, 384, 0.05 * n)),
    "Intan RHD": ("Intan", lambda n, folder: files.write_rhd(folder, 64, 0.2 * n)),
    "Intan, a file a channel": ("Intan", lambda n, folder: files.write_rhd_by_channel(folder, 64, 0.25 * n)),
    "Biocam": ("Biocam", lambda n, folder: files.write_biocam(folder, 1024, 0.03 * n)),
    "Maxwell": ("Maxwell", lambda n, folder: files.write_maxwell(folder, 1024, 0.06 * n)),
    "Blackrock": ("Blackrock", lambda n, folder: files.write_nsx(folder, 5000 * n)),
    "Neuralynx": ("Neuralynx", lambda n, folder: files.write_neuralynx(folder, 64, 16 * n)),
    "Plexon": ("Plexon", lambda n, folder: files.write_plexon(folder, 32, 40_000, 400, 40 * n, 2)),
    "TDT .tev": ("Tdt", lambda n, folder: files.write_tank(folder, 32 * n)),
    "TDT .sev": ("Tdt", lambda n, folder: files.write_tank(folder, 32 * n, sev=True)),
}
_SEGMENTS = {
    "ABF sweeps": ("Axon", lambda n, folder: files.write_abf_sweeps(folder, 100 * n)),
    "WinWCP records": ("WinWcp", lambda n, folder: files.write_winwcp(folder, 100 * n)),
    "Spike2 sweeps": ("Spike2", lambda n, folder: files.write_spike2_sweeps(folder, 40 * n)),
    "legacy Open Ephys trials with spikes": (
        "OpenEphys",
        lambda n, folder: files.write_openephys_trials(folder, 30 * n),
    ),
}
_SPIKES = {
    "Phy spikes": ("Phy", lambda n, folder: files.write_phy(folder, 100_000 * n, 30 * n)),
    "Blackrock spikes": ("Blackrock", lambda n, folder: files.write_nsx_with_spikes(folder, 100, 50_000 * n)),
}
_ONLY_OPENED = {
    "SpikeGLX": ("SpikeGLX", lambda n, folder: files.write_two_probes(folder, 60 * n)),
    "NeuroScope": ("NeuroScope", lambda n, folder: files.write_neuroscope(folder, 360 * n)),
    "Blackrock with PTP timestamps": ("Blackrock", lambda n, folder: files.write_ptp(folder, 30_000 * n)),
    "many Neuralynx files": ("Neuralynx", lambda n, folder: files.write_neuralynx(folder, 38 * n, 4)),
    "many Plexon blocks": ("Plexon", lambda n, folder: files.write_plexon(folder, 16, 1000, 40, 2500 * n, 24)),
}


def _opening(cls, path):
    return cls, path


def _loading(cls, path):
    return (cls(path).read_segment(lazy=True).analogsignals[-1].load,)


def _reading_all(cls, path):
    """It opens the file too, since a reader keeps its indexes and the chunks that it has inflated."""
    return (lambda: cls(path).read_block(),)


def _finding_edges(cls, path):
    return (lambda: cls(path).read_segment(lazy=True).events[0].load(),)


def _workload(job, name, write):
    return lambda n, folder: job(getattr(neofast.io, f"{name}IO"), write(n, folder))


# Each gives a function and its arguments, from the scale `n` and a folder.
WORKLOADS = {
    f"{verb} {title}": _workload(job, *recording)
    for verb, job, recordings in [
        ("Open", _opening, _SIGNALS | _SEGMENTS | _SPIKES | _ONLY_OPENED),
        ("Read", _loading, _SIGNALS),
        ("Open and read", _reading_all, _SEGMENTS | _SPIKES),
    ]
    for title, recording in recordings.items()
} | {
    "Open and read compressed SpikeGLX": _workload(
        _reading_all, "SpikeGLX", lambda n, folder: files.write_compressed(folder, 0.04 * n, 0.02)
    ),
    "Edges of a SpikeGLX digital line": _workload(
        _finding_edges, "SpikeGLX", lambda n, folder: files.write_digital_lines(folder, 12 * n)
    ),
}
