"""Have hdmf-zarr write a small NWB store, as a zip file. It runs where hdmf-zarr is installed, without neofast."""

import datetime
import shutil
import sys
import tempfile

import hdmf_zarr
import numpy as np
import pynwb

start, subject = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC), pynwb.file.Subject(subject_id="m1")
file = pynwb.NWBFile(session_description="about", identifier="id", session_start_time=start, subject=subject)
group = file.create_electrode_group("shank", description="one", location="CA1", device=file.create_device("probe"))
for place in (0.0, 10.0):
    file.add_electrode(group=group, location="CA1", rel_x=place, rel_y=2.0)
counts = hdmf_zarr.ZarrDataIO(np.arange(200, dtype="i2").reshape(100, 2), chunks=(30, 1))
rows = file.create_electrode_table_region([1, 0], "both")
clock = {"rate": 10.0, "starting_time": 3.0}
file.add_acquisition(pynwb.ecephys.ElectricalSeries(name="raw", data=counts, electrodes=rows, conversion=2e-6, **clock))
file.add_acquisition(speed := pynwb.TimeSeries(name="speed", data=[1.0, 2.0], unit="m/s", timestamps=[0.0, 1.0]))
file.add_acquisition(pynwb.TimeSeries(name="notes", data=["x", "µ"], unit="n/a", timestamps=speed))
file.add_unit(spike_times=[1.0, 2.5], electrode_group=group)
file.add_epoch(0.0, 1.0, tags=["sleep"])
with tempfile.TemporaryDirectory() as folder:
    with hdmf_zarr.NWBZarrIO(f"{folder}/a.zarr", "w") as io:
        io.write(file, cache_spec=False)
    shutil.make_archive(sys.argv[1].removesuffix(".zip"), "zip", f"{folder}/a.zarr")
