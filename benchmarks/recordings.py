"""Recordings of any size, for the benchmarks of formats. Each writer returns the path to open."""

import itertools

import numpy as np

from neofast.rawio.spikeglx.synthetic import write_recording
from tests.formats import (
    alphaomega,
    axon,
    biocam,
    blackrock,
    elan,
    intan,
    maxwell,
    neuralynx,
    neuroscope,
    openephys,
    openephysbinary,
    phy,
    plexon,
    spike2,
    spikegadgets,
    spikeglx,
    strathclyde,
    tdt,
)

RATE = 30_000


def noise(*shape, low=-2000):
    return np.random.default_rng(0).integers(low, 2000, shape, np.int16)


def _lengthen(path, size):
    """Leave a hole, which takes no room."""
    with open(path, "ab") as file:
        file.truncate(size)


def write_spike2(folder, seconds, block_bytes):
    channels = [spike2.wave([(0, samples)], interval=4) for samples in noise(32, round(25_000 * seconds))]
    return spike2.write_smr(folder / "a.smr", channels, block_bytes=block_bytes)


def write_spike2_sweeps(folder, count):
    channels = [spike2.wave([(10**5 * n, run) for n, run in enumerate(runs)]) for runs in noise(8, count, 500)]
    return spike2.write_smr(folder / "a.smr", channels, block_bytes=1024)


def write_alphaomega(folder, seconds):
    blocks = [alphaomega.analog(n, f"RAW {n:03}".encode(), 44) for n in range(16)]
    runs = [alphaomega.run(n, 0, samples, 256) for n, samples in enumerate(noise(16, 44_000 * seconds))]
    blocks += [block for row in zip(*runs, strict=True) for block in row]
    alphaomega.write_mpx(folder / "a.mpx", blocks, 0, seconds)
    return folder


def write_abf(folder, samples):
    return axon.write_abf2(folder / "a.abf", [noise(samples, 16)], 3)


def write_abf_sweeps(folder, count):
    return axon.write_abf2(folder / "a.abf", noise(count, 2000, 2), starts=range(0, count * 10**4, 10**4), unit=100.0)


def write_elan(folder, samples):
    return elan.write_elan(folder / "a.eeg", noise(samples, 130).astype(">i2"))


def write_winedr(folder, samples):
    return strathclyde.write_edr(folder / "a.edr", noise(samples, 8))


def write_winwcp(folder, count):
    return strathclyde.write_wcp(folder / "a.wcp", noise(count, 1024, 2))


def write_two_probes(folder, seconds):
    for probe, band in itertools.product(range(2), ("AP", "LF")):
        tags = spikeglx.np1_tags(range(384), band)
        path = spikeglx.write_pair(folder / f"run_g0_t0.imec{probe}.{band.lower()}", tags, np.zeros((1, 385)))
        _lengthen(path, 770 * tags["imSampRate"] * seconds)
    return folder


def write_digital_lines(folder, seconds):
    samples = np.zeros((25_000 * seconds, 3), np.int16)
    samples[:, 2] = np.repeat(np.random.default_rng(0).integers(0, 256, len(samples) // 2500), 2500)
    spikeglx.write_pair(folder / "run_g0_t0.nidq", spikeglx.ni_tags(xa=2, niXDChans1="0:7"), samples)
    return folder


def write_compressed(folder, seconds, chunk_seconds=1.0):
    import mtscomp

    (plain,) = write_recording(folder, seconds).rglob("*.bin")
    paths = [plain.with_suffix(".cbin"), plain.with_suffix(".ch")]
    mtscomp.compress(
        plain, *paths, RATE, 385, np.int16, chunk_duration=chunk_seconds, check_after_compress=False, quiet=True
    )
    return paths[0]


def write_phy(folder, spikes, units):
    random = np.random.default_rng(0)
    clusters = random.integers(0, units, spikes, np.int32)
    ticks = np.sort(random.integers(0, 10**8, spikes)).astype(np.uint64)
    phy.write_folder(
        folder, "sample_rate = 30000.", spike_times=ticks, spike_clusters=clusters, spike_templates=clusters
    )
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n" + "".join(f"{i}\tgood\n" for i in range(units)))
    return folder


def write_spikegadgets(folder, packets):
    head = spikegadgets.header(range(256), 256, 'chanPerChip="32"')
    spikegadgets.write_rec(folder / "rat.rec", head, np.arange(packets), 256, np.random.default_rng(0))
    return folder / "rat.rec"


def write_neuroscope(folder, seconds):
    (folder / "rat.xml").write_text(neuroscope.parameters(128))
    _lengthen(folder / "rat.dat", 256 * 20_000 * seconds)
    return folder / "rat.xml"


def write_openephys(folder, channels, seconds):
    records = int(seconds * RATE) // 1024
    samples, ticks = noise(records * 1024), 1024 * np.arange(records)
    for name in (f"CH{number + 1}" for number in range(channels)):
        openephys.write_continuous(folder / f"100_{name}.continuous", samples, ticks, rate=RATE, channel=name)
    return folder


def write_openephys_trials(folder, count):
    """Each trial is a recording of one record, with 200 spikes of 4 units."""
    trials = np.arange(count)
    openephys.write_continuous(folder / "100_CH1.continuous", noise(count * 1024), 2048 * trials, trials)
    ticks = (2048 * trials[:, None] + 5 * np.arange(200)).ravel()
    waveforms = np.zeros((len(ticks), 1, 8), np.int32)
    openephys.write_spikes(folder / "ST1.spikes", ticks, ticks % 4, waveforms, 5000, ticks // 2048)
    return folder


def write_openephys_binary(folder, channels, seconds):
    recording, count = folder / "Record Node 101/experiment1/recording1", round(seconds * RATE)
    samples = noise(min(count, 3 * RATE), channels)
    stream = openephysbinary.write_stream(recording, "Probe-100.A", samples, np.arange(count), RATE)
    _lengthen(next(recording.rglob("continuous.dat")), 2 * count * channels)
    edges = np.arange(0, count, RATE // 2)
    states = np.resize(np.int16([1, -1]), len(edges))
    columns = {"states": states, "sample_numbers": edges, "timestamps": edges / RATE}
    lines = openephysbinary.write_events(recording, "Probe-100.A/TTL", RATE, **columns)
    openephysbinary.write_structure(recording, [stream], [lines])
    return folder


def _rhd_header(channels):
    return intan.header("rhd", {0: [f"A-{number:03}" for number in range(channels)]}, rate=RATE)


def write_rhd(folder, channels, seconds):
    samples = noise(128 * 47, channels, low=0)  # a fifth of a second
    with open(folder / "a.rhd", "wb") as file:
        file.write(_rhd_header(channels))
        for part in range(round(5 * seconds)):
            file.write(intan.blocks(part * len(samples) + np.arange(len(samples)), [samples], 128))
    return folder / "a.rhd"


def write_rhd_by_channel(folder, channels, seconds):
    (folder / "info.rhd").write_bytes(_rhd_header(channels))
    samples = noise(round(seconds * RATE))
    np.arange(len(samples), dtype="<i4").tofile(folder / "time.dat")
    for number in range(channels):
        samples.tofile(folder / f"amp-A-{number:03}.dat")
    return folder / "info.rhd"


def write_biocam(folder, channels, seconds):
    biocam.write_version_3(folder / "a.brw", noise(round(seconds * 18_000), channels, low=0))
    return folder / "a.brw"


def write_maxwell(folder, channels, seconds):
    frames = np.arange(round(seconds * 10_000))
    wells = {"well000/rec0000": (noise(len(frames), channels, low=0), frames)}
    maxwell.write_wells(folder / "a.raw.h5", wells, chunks=(channels, 200))
    return folder / "a.raw.h5"


def write_nsx(folder, samples):
    blackrock.write_nsx(folder / "a.ns6", [(0, noise(samples, 96))], period=1)
    return folder / "a.ns6"


def write_nsx_with_spikes(folder, samples, count):
    blackrock.write_nev(folder / "a.nev", [], electrodes=range(1, 97))
    spikes = np.zeros(count, [("tick", "<u4"), ("id", "<u2"), ("unit", "u1"), ("rest", "V49")])
    spikes["tick"] = np.arange(count) // 10
    spikes["id"], spikes["unit"] = np.random.default_rng(0).integers(1, [[97], [4]], (2, count))
    with open(folder / "a.nev", "ab") as file:
        spikes.tofile(file)
    return write_nsx(folder, samples).with_suffix("")


def write_ptp(folder, samples):
    stamps = 10**18 + np.arange(samples) * 100_000 // 3
    blackrock.write_ptp(folder / "a.ns6", stamps, np.zeros((samples, 64), np.int16))
    return folder / "a"


def write_neuralynx(folder, channels, records):
    samples = noise(512 * records + channels)
    for number in range(channels):
        neuralynx.write_ncs(folder / f"CSC{number:03}.ncs", number, samples[number : number - channels])
    return folder


def write_plexon(folder, channels, rate, length, steps, spikes):
    """Each step has a block of `length` samples for every channel, and then some spikes."""

    def blocks(count, words):
        head = [("kind", "<u2"), ("high", "<u2"), ("tick", "<u4"), ("channel", "<u2"), ("unit", "<u2")]
        return [*head, ("shape", "<u2", 2), ("samples", "<i2", words)], (count,)

    records = np.zeros(steps, [("signals", *blocks(channels, length)), ("spikes", *blocks(spikes, 32))])
    for part, kind, words in [(records["signals"], 5, length), (records["spikes"], 1, 32)]:
        part["kind"], part["shape"], part["samples"] = kind, (1, words), noise(*part["samples"].shape)
        part["tick"] = np.arange(steps)[:, None] * length * (plexon.CLOCK // rate)
    records["signals"]["channel"] = np.arange(channels)
    units = np.random.default_rng(0).integers(1, [[[33]], [[5]]], (2, steps, spikes))
    records["spikes"]["channel"], records["spikes"]["unit"] = units
    signals = [(f"WB{n + 1:02}", n, rate) for n in range(channels)]
    (folder / "a.plx").write_bytes(plexon.header(range(1, 33), [1], signals) + records.tobytes())
    return folder / "a.plx"


def write_tank(folder, records, sev=False):
    """Each of 64 channels has this many records."""
    block = tdt.BlockWriter(folder / "tank", "A")
    block.stream("Wave", noise(256 * records, 64).astype("<f4"), 256, sev=sev, rate=24414.0625)
    block.close(records / 95)
    return folder / "tank"
