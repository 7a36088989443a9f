"""Cleaning, joining and aligning signals. Those that come out are lazy: they are computed when they are read."""

from neofast._support.lazy import lazy_names

_HOMES = {
    "bandpass": "filters",
    "notch": "filters",
    "resample": "resampling",
    "phase_shift": "delays",
    "find_bad_channels": "badchannels",
    "interpolate_channels": "interpolation",
    "reference": "referencing",
    "spatial_highpass": "spatial",
    "whiten": "whitening",
    "destripe": "destriping",
    "blank": "blanking",
    "wavelet_denoise": "wavelets",
    "find_saturation": "saturation",
    "estimate_motion": "motion.estimation",
    "correct_motion": "motion.correction",
    "crop": "joining",
    "concatenate": "joining",
    "find_edges": "edges",
    "align_clocks": "clocks",
    "ClockMap": "clocks",
}

__all__ = list(_HOMES)
__getattr__, __dir__ = lazy_names(__name__, _HOMES)
