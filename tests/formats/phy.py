import numpy as np

from tests.formats.case import Case

PARAMS = "dat_path = r'D:\\my data\\run.bin'\nn_channels_dat = 4\nsample_rate = 25000.\nhp_filtered = False\n"


def write_folder(folder, params=PARAMS, **arrays):
    for name, values in arrays.items():
        np.save(folder / f"{name}.npy", values)
    if params is not None:
        (folder / "params.py").write_text(params, encoding="utf-8")
    return folder


def curated(folder, random):
    """Columns, as MATLAB writes them, with two templates merged into cluster 9."""
    ticks, templates = np.sort(random.integers(0, 10**6, 90)), random.integers(0, 4, 90)
    clusters = np.where(templates < 2, 9, templates)
    write_folder(
        folder,
        spike_times=ticks.astype("<u8")[:, None],
        spike_templates=templates.astype("<u4")[:, None],
        spike_clusters=clusters.astype("<i4"),
        amplitudes=random.random((90, 1)),
        pc_features=np.asfortranarray(random.random((90, 3, 2), np.float32)),
        pc_feature_ind=random.integers(0, 4, (4, 2), np.uint32),
    )
    (folder / "cluster_group.tsv").write_text("cluster_id\tgroup\n2\tnoise\n9\tgood\n")
    trains = [ticks[clusters == cluster] / 25000 for cluster in (2, 3, 9)]
    return Case("PhyIO", folder, spikes=[trains], arguments={"load_amplitudes": True, "load_pcs": True})


def uncurated(folder, random):
    ticks, templates = np.sort(random.integers(-5, 10**6, 60)), random.integers(0, 3, 60)
    ticks[0] = -3
    write_folder(folder, spike_times=ticks, spike_templates=templates.astype("<i4"))
    return Case("PhyIO", folder, spikes=[[ticks[templates == template] / 25000 for template in range(3)]])


CASES = {"curated": curated, "uncurated": uncurated}
