"""install_as_neo changes the whole process, so each test runs in one of its own."""

import os
import subprocess
import sys
import textwrap

HIDE_NEO = """
from importlib.machinery import PathFinder
find_spec = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name == "neo" else find_spec(name, *rest)
import importlib.util
assert importlib.util.find_spec("neo") is None
"""


def run(*parts):
    program = "\n".join(map(textwrap.dedent, parts))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", program], capture_output=True, text=True, env=environment
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_neos_paths_give_our_objects_and_the_installed_neo_stays_out():
    run("""
        import importlib, importlib.metadata, pickle, sys
        import neofast, numpy
        from neofast.core import Block
        assert "neo" not in sys.modules

        neofast.install_as_neo()
        import neo
        finders = list(sys.meta_path)
        neofast.install_as_neo()
        assert sys.modules["neo"] is neo and sys.meta_path == finders
        assert neo.__version__ == importlib.metadata.version("neo") == "0.14.6"

        from neo.core.container import unique_objs
        from neo.core.irregularlysampledsignal import IrregularlySampledSignal
        from neo.core.objectlist import ObjectList
        from neo.io.exampleio import ExampleIO
        from neo.io.proxyobjects import AnalogSignalProxy, BaseProxy, proxyobjectlist
        from neo.rawio.baserawio import BaseRawIO, _signal_channel_dtype
        from neo.rawio.examplerawio import ExampleRawIO
        from neo.utils.misc import get_events
        assert neo.Block is neo.core.Block is neo.core.block.Block is Block
        assert IrregularlySampledSignal is neofast.IrregularlySampledSignal
        assert neo.ExampleIO is neo.io.ExampleIO is ExampleIO is neofast.io.ExampleIO
        assert issubclass(ExampleRawIO, BaseRawIO) and "gain" in numpy.dtype(_signal_channel_dtype).names
        assert AnalogSignalProxy in proxyobjectlist and issubclass(AnalogSignalProxy, BaseProxy)
        assert get_events is neo.utils.get_events is neofast.utils.get_events
        assert neo.filters.Equals is neofast.core.filters.Equals
        assert Block in neo.core.objectlist and neo.core.class_by_name["Block"] is Block
        assert type(pickle.loads(pickle.dumps(neo.Block()))) is Block

        from neo.core import *
        assert Segment is neofast.Segment and "Segment" in dir(neo)

        from neofast.interop.standin.paths import HOMES, RENAMED
        for path, homes in HOMES.items():
            for home in homes:
                importlib.import_module(f"neofast.{home}")
            for name in RENAMED.get(path, ()):
                getattr(importlib.import_module(path), name)

        assert not hasattr(neo, "Nothing")
        for path in ("neo.nothing", "neo.io.nothingio", "neo.test"):
            try:
                importlib.import_module(path)
            except ModuleNotFoundError:
                continue
            raise AssertionError(path)
        for name, module in list(sys.modules.items()):
            assert name.split(".")[0] != "neo" or not hasattr(module, "__file__"), name
    """)


def test_it_works_without_neo_installed():
    program = """
        import neofast
        neofast.install_as_neo()
        from neo.core.spiketrain import SpikeTrain
        print(SpikeTrain([1, 2], 3, "s").size)
    """
    assert run(HIDE_NEO, program) == "2\n"


def test_it_refuses_once_the_real_neo_is_imported():
    output = run("""
        import neo, neofast
        try:
            neofast.install_as_neo()
        except RuntimeError as error:
            print(error)
        import neo.core
        assert neo.core.Block is not neofast.Block
    """)
    assert "real Neo is imported already" in output


def test_every_module_of_neos_io_layer_gives_its_class():
    import neo

    classes = [*neo.io.iolist, *neo.rawio.rawiolist]
    # Neo has two readers for Neuroshare, and for NIX two classes of one name.
    paths = {(cls.__module__, cls.__name__) for cls in classes if not cls.__module__.endswith(("ctypesio", "_fr"))}
    run(f"""
        import importlib
        import neofast
        neofast.install_as_neo()
        for path, name in {sorted(paths)}:
            ours = getattr(neofast, path.split(".")[1])
            cls = getattr(importlib.import_module(path), name)
            assert cls is getattr(ours, name) if name in ours.__all__ else cls.__name__ == name, path
        import neo
        from neo.io.basefromrawio import BaseFromRaw
        from neo.io.baseio import BaseIO
        from neo.rawio.spikeglxrawio import extract_stream_info, read_meta_file
        assert issubclass(neo.io.AxonIO, BaseFromRaw) and issubclass(BaseFromRaw, BaseIO)
        assert neo.io.io_by_extension["abf"] == [neo.io.AxonIO]
    """)
