import numpy as np

from tests.formats.case import Case

OPENING = "trial_date Sunday, 4 Oct 2020\r\ntrial_time 11:07:07\r\nduration 2\r\n"
# Where each group of eight channels lies in a row, from the maker's table.
SLOTS = np.concatenate([np.arange(first, first + 8) for first in (32, 0, 40, 8, 48, 16, 56, 24)])


def write_part(path, settings, data):
    text = OPENING + "".join(f"{key} {value}\r\n" for key, value in settings.items())
    path.write_bytes(text.encode() + b"data_start" + data.tobytes() + b"\r\ndata_end\r\n")


def write_raw(folder, samples, tetrodes):
    """`samples` has all 64 channels. The gain of channel c is 1000 * (c + 1), and the full scale 1.5 V."""
    lines = ["ADC_fullscale_mv 1500", "rawRate 48000", "pretrigSamps 10", "EEG_ch_1 6"]
    lines += [f"gain_ch_{channel} {1000 * (channel + 1)}" for channel in range(64)]
    lines += [f"collectMask_{number} {int(number in tetrodes)}" for number in range(1, 17)]
    (folder / "t.set").write_bytes((OPENING + "\r\n".join([*lines, "last 0", ""])).encode())
    packets = np.zeros(len(samples) // 3, [("head", "S32"), ("rows", "<i2", (3, 64)), ("tail", "S16")])
    packets["head"], packets["rows"][:, :, SLOTS] = b"ADU1", samples.reshape(-1, 3, 64)
    packets.tofile(folder / "t.bin")
    return folder / "t.set"


def trial(folder, random):
    samples, channels = random.integers(-30000, 30000, (30, 64)), np.r_[0:4, 8:12]
    path = write_raw(folder, samples, (1, 3))
    eeg, places = random.integers(-128, 128, (50, 1)).astype("i1"), random.integers(0, 700, (10, 10)).astype(">u2")
    write_part(folder / "t.eeg", {"sample_rate": "250.0 hz", "bytes_per_sample": 1, "num_EEG_samples": 50}, eeg)
    write_part(folder / "t.pos", {"sample_rate": "50.0 hz", "pos_format": "t,x1,y1", "num_pos_samples": 10}, places)
    spikes = np.zeros((3, 4), [("tick", ">u4"), ("samples", "i1", 50)])
    spikes["tick"], spikes["samples"] = [[960], [9600], [96000]], random.integers(-128, 128, (3, 4, 50))
    settings = {"num_chans": 4, "timebase": "96000 hz", "sample_rate": "48000 hz", "num_spikes": 3}
    write_part(folder / "t.3", settings, spikes)
    signals = [samples[:, channels] * 1500 / 32768 / (channels + 1), eeg * (1500 / 128 / 6), places[:, 2:4]]
    # A setting that is cut within its number, and the flags after it, leave no trace.
    return Case("AxonaIO", path, [signals], [[[0.01, 0.1, 1.0]]], neo_agrees=False, cut_unnoticed=("t.set",))


CASES = {"trial": trial}
