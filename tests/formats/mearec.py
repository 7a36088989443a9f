import h5py
import numpy as np

from tests.formats.case import Case


def simulation(version):
    def write(folder, random):
        samples, path = random.integers(-300, 300, (100, 3)).astype("i2"), folder / "recordings.h5"
        with h5py.File(path, "w") as file:
            file["recordings"] = samples if version else samples.T
            file["recordings"].attrs["gain_to_uV"] = 0.5
            file.attrs.update({"mearec_version": version} if version else {})
            file["channel_positions"] = [[0.0, 1, 2], [0, 1, 22], [0, 17, 42]]
            file["info/recordings/fs"], file["info/recordings/duration"], file["info/recordings/lsb"] = 1e3, 0.1, "null"
            file["info/electrodes/plane"] = "yz"
            for unit in range(11):
                file[f"spiketrains/{unit}/times"] = [0.001 * unit, 0.09]
                file[f"spiketrains/{unit}/annotations/cell_type"] = "E"
        spikes = [[np.array([0.001 * unit, 0.09]) for unit in range(11)]]
        return Case("MEArecIO", path, [[samples * 0.5]], spikes, neo_agrees=False)

    return write


CASES = {"1.10": simulation("1.10.0"), "1.4": simulation(None)}
