"""Written by scripts/update_api.py, so that editors and type checkers see the names that load lazily."""

from neofast.preprocessing.badchannels import find_bad_channels as find_bad_channels
from neofast.preprocessing.blanking import blank as blank
from neofast.preprocessing.clocks import ClockMap as ClockMap
from neofast.preprocessing.clocks import align_clocks as align_clocks
from neofast.preprocessing.delays import phase_shift as phase_shift
from neofast.preprocessing.destriping import destripe as destripe
from neofast.preprocessing.edges import find_edges as find_edges
from neofast.preprocessing.filters import bandpass as bandpass
from neofast.preprocessing.filters import notch as notch
from neofast.preprocessing.interpolation import interpolate_channels as interpolate_channels
from neofast.preprocessing.joining import concatenate as concatenate
from neofast.preprocessing.joining import crop as crop
from neofast.preprocessing.motion.correction import correct_motion as correct_motion
from neofast.preprocessing.motion.estimation import estimate_motion as estimate_motion
from neofast.preprocessing.referencing import reference as reference
from neofast.preprocessing.resampling import resample as resample
from neofast.preprocessing.saturation import find_saturation as find_saturation
from neofast.preprocessing.spatial import spatial_highpass as spatial_highpass
from neofast.preprocessing.wavelets import wavelet_denoise as wavelet_denoise
from neofast.preprocessing.whitening import whiten as whiten
