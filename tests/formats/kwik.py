import h5py
import numpy as np

from tests.formats.case import Case


def sorting(folder, random):
    """Two recordings of 100 samples at 10 kHz. The group has channels 2 and 0, and its waveforms are not filtered."""
    samples, path = random.integers(-300, 300, (200, 3)).astype("i2"), folder / "rat.kwik"
    with h5py.File(path, "w") as file:
        settings = {
            "sample_rate": 1e4,
            "n_channels": 3,
            "dtype": "int16",
            "voltage_gain": 0.5,
            "waveform_filter": False,
        }
        file.create_group("application_data/spikedetekt").attrs.update(
            settings | {"extract_s_before": 2, "extract_s_after": 3}
        )
        for number in (0, 1):
            file.create_group(f"recordings/{number}/raw").attrs["dat_path"] = f"/elsewhere/part{number}.dat"
            samples[100 * number : 100 * number + 100].tofile(folder / f"part{number}.dat")
        group = file.create_group("channel_groups/0")
        group.attrs["channel_order"] = [2, 0]
        group["spikes/time_samples"], group["spikes/recording"] = np.array([1, 50, 20], "u8"), [0, 0, 1]
        group["spikes/clusters/main"] = [4, 2, 4]
        group.create_group("clusters/main/4").attrs["cluster_group"] = 2
    return Case("KwikIO", path, spikes=[[[0.005], [0.0001, 0.012]]])


CASES = {"sorting": sorting}
