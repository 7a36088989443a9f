"""Neo's module paths, and where in neofast the names in each are found. Module names are relative to neofast."""

# The version whose behaviour neofast follows, which is what other packages' version checks need to see.
NEO_VERSION = "0.14.6"

_BASE = ("core.base", "core.annotations", "_support.errors")
_DATA = ("core.dataobject", "core.arraydict", "core.basesignal", *_BASE)

# Each of Neo's modules, with ours that are searched for a name in it, in order.
HOMES: dict[str, tuple[str, ...]] = {
    "neo": ("core", "_support.errors", "io"),
    "neo.core": ("core", "_support.errors"),
    "neo.core.analogsignal": ("core.analogsignal", *_DATA),
    "neo.core.baseneo": _BASE,
    "neo.core.basesignal": _DATA,
    "neo.core.block": ("core.block",),
    "neo.core.container": ("core.container",),
    "neo.core.dataobject": _DATA,
    "neo.core.epoch": ("core.epoch", *_DATA),
    "neo.core.event": ("core.event", *_DATA),
    "neo.core.filters": ("core.filters",),
    "neo.core.group": ("core.group",),
    "neo.core.imagesequence": ("core.imagesequence",),
    "neo.core.irregularlysampledsignal": ("core.irregularsignal", *_DATA),
    "neo.core.objectlist": ("core.objectlist",),
    "neo.core.regionofinterest": ("core.regions",),
    "neo.core.segment": ("core.segment",),
    "neo.core.spiketrain": ("core.spiketrain", *_DATA),
    "neo.core.spiketrainlist": ("core.spiketrainlist",),
    "neo.core.view": ("core.view",),
    "neo.io": ("io",),
    "neo.io.basefromrawio": ("io.fromraw", "io.proxies"),
    "neo.io.baseio": ("io.base",),
    "neo.io.proxyobjects": ("io.proxies", "core.base"),
    "neo.rawio": ("rawio",),
    "neo.rawio.baserawio": ("rawio.base",),
    "neo.rawio.xarray_utils": ("rawio.xarray_utils",),
    "neo.utils": ("utils",),
    "neo.utils.datasets": ("utils",),
    "neo.utils.misc": ("utils", "utils.trials"),
}

# A format's module is named after its class (neo.io.axonio holds AxonIO), except for these.
FORMAT_CLASSES = {
    "neo.io.hdf5io": "NeoHdf5IO",
    "neo.io.igorproio": "IgorIO",
    "neo.io.nixio_fr": "NixIOFr",
    "neo.io.pynnio": "PyNNNumpyIO",
}

_SHIMS = "interop.standin.names"
_PICKLES = "core.neopickling"
_CATALOGUE = {name: (_SHIMS, name) for name in ("objectlist", "objectnames", "class_by_name")}

# Names that outsiders import and that we call otherwise, or have no use for: (our module, our name).
RENAMED: dict[str, dict[str, tuple[str, str]]] = {
    "neo": {**_CATALOGUE, "logging_handler": ("_support.logs", "logging_handler")},
    "neo.core": _CATALOGUE,
    "neo.core.analogsignal": {
        "_get_sampling_rate": ("core.regularsignal", "resolve_sampling_rate"),
        "_new_AnalogSignalArray": (_PICKLES, "new_analogsignal"),
    },
    "neo.core.baseneo": {"_container_name": (_SHIMS, "container_name")},
    "neo.core.epoch": {"_new_epoch": (_PICKLES, "new_epoch")},
    "neo.core.event": {"_new_event": (_PICKLES, "new_event")},
    "neo.core.irregularlysampledsignal": {"_new_IrregularlySampledSignal": (_PICKLES, "new_irregularsignal")},
    "neo.core.spiketrain": {
        "check_has_dimensions_time": (_SHIMS, "check_has_dimensions_time"),
        "normalize_times_array": (_SHIMS, "normalize_times_array"),
        "_check_time_in_range": (_SHIMS, "check_time_in_range"),
        "_new_spiketrain": (_PICKLES, "new_spiketrain"),
    },
    "neo.io": {"io_by_extension": (_SHIMS, "io_by_extension")},
    "neo.rawio": {"get_rawio_class": ("rawio", "get_rawio")},
    "neo.io.basefromrawio": {"proxyobjectlist": (_SHIMS, "proxyobjectlist")},
    "neo.io.proxyobjects": {"proxyobjectlist": (_SHIMS, "proxyobjectlist")},
}
