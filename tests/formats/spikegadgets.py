import numpy as np

from tests.formats.case import Case


def header(channels, total, spikes='chanPerChip="4"', displayed_only=1, hardware="", newline="\n"):
    """Packets have a byte of digital lines and an ECU with two analog inputs."""
    trodes = "".join(
        f'<SpikeNTrode id="{place + 1}" spikeScalingToUv="0.195">'
        f'<SpikeChannel hwChan="{number}" coord_ml="{number % 2 * 32}" coord_dv="{number // 2 * 15}"/></SpikeNTrode>\n'
        for place, number in enumerate(channels)
    )
    text = f"""<?xml version="1.0"?>
<Configuration>
 <GlobalConfiguration saveDisplayedChanOnly="{displayed_only}" filePrefix="rat"/>
 <HardwareConfiguration samplingRate="20000" numChannels="{total}" {hardware}>
  <Device name="Controller_DIO" numBytes="1"><Channel id="Din1" dataType="digital" startByte="0" bit="0"/></Device>
  <Device name="ECU" numBytes="4">
   <Channel id="Ain1" dataType="analog" startByte="0"/><Channel id="Ain2" dataType="analog" startByte="2"/>
  </Device>
 </HardwareConfiguration>
 <SpikeConfiguration {spikes}>{trodes}</SpikeConfiguration>
</Configuration>
"""
    return text.replace("\n", newline).encode()


def packet_type(width, system_time=False):
    fields = [("marker", "u1"), ("lines", "u1"), ("analog", "<i2", (2,)), ("counter", "<u4")]
    return np.dtype(fields + [("clock", "<i8")] * system_time + [("electrodes", "<i2", (width,))])


def write_rec(path, head, counters, width, random, system_time=False):
    packets = np.zeros(len(counters), packet_type(width, system_time))
    packets["marker"], packets["counter"] = 0x55, np.asarray(counters) % 2**32
    for field in ("analog", "electrodes"):
        packets[field] = random.integers(-32768, 32768, packets[field].shape)
    path.write_bytes(head + packets.tobytes())
    return packets


def intan(folder, random):
    packets = write_rec(folder / "rat.rec", header(range(8), 8, newline="\r\n"), 700 + np.arange(200), 8, random)
    return Case("SpikeGadgetsIO", folder / "rat.rec", [[packets["analog"], packets["electrodes"] * 0.195]])


def neuropixels_with_a_gap(folder, random):
    head = header([3, 2, 1, 0, 5, 4], 6, 'device="neuropixels2"', hardware='sysTimeIncluded="1"')
    packets = write_rec(folder / "rat.REC", head, np.r_[0:80, 100:190], 6, random, system_time=True)
    signals = [[part["analog"], part["electrodes"] * 0.195] for part in (packets[:80], packets[80:])]
    case = Case("SpikeGadgetsIO", folder / "rat.REC", signals, arguments={"gap_tolerance_ms": 0.5})
    case.neo_agrees = False
    return case


CASES = {"intan": intan, "neuropixels": neuropixels_with_a_gap}
