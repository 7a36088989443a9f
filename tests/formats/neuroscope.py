from tests.formats.case import Case


def parameters(width=3, bits=16, files=""):
    return f"""<?xml version='1.0'?>
<parameters version="1.0">
 <acquisitionSystem>
  <nBits>{bits}</nBits><nChannels>{width}</nChannels><samplingRate>20000</samplingRate>
  <voltageRange>20</voltageRange><amplification>400</amplification><offset>0</offset>
 </acquisitionSystem>
 <fieldPotentials><lfpSamplingRate>1250</lfpSamplingRate></fieldPotentials>
 <files>{files}</files>
 <anatomicalDescription><channelGroups>
  <group><channel skip="0">1</channel></group><group><channel skip="0">0</channel></group>
 </channelGroups></anatomicalDescription>
</parameters>"""


def wide_band(folder, random):
    samples = random.integers(-30000, 30000, (300, 3)).astype("<i2")
    samples.tofile(folder / "rat.dat")
    (folder / "rat.xml").write_text(parameters())
    return Case("NeuroScopeIO", folder / "rat.xml", [[samples * (50 / 2**16)]])


def field_potentials_of_32_bits(folder, random):
    samples = random.integers(-(2**23), 2**23, (100, 5)).astype("<i4")
    samples.tofile(folder / "rat.1.EEG")
    (folder / "rat.1.XML").write_text(parameters(5, 32), encoding="utf-16")
    return Case("NeuroScopeIO", folder / "rat.1.EEG", [[samples * (50 / 2**32)]], neo_agrees=False)


CASES = {"dat": wide_band, "eeg": field_potentials_of_32_bits}
