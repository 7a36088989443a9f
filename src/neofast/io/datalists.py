"""The list in which a container holds each class of data object."""

DATA_LISTS = {
    "AnalogSignal": "analogsignals",
    "IrregularlySampledSignal": "irregularlysampledsignals",
    "ImageSequence": "imagesequences",
    "SpikeTrain": "spiketrains",
    "Event": "events",
    "Epoch": "epochs",
}
