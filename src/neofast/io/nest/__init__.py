"""The text files of the NEST simulator's recording devices, of NEST 2 and 3."""

import datetime
import os
from pathlib import Path
from typing import Any

from neofast._support.cached import cached_property
from neofast._support.collector import collector_paused
from neofast._support.paths import as_text
from neofast.core.analogsignal import AnalogSignal
from neofast.core.block import Block
from neofast.core.irregularsignal import IrregularlySampledSignal
from neofast.core.segment import Segment
from neofast.core.spiketrain import SpikeTrain
from neofast.io.nest.objects import Choice, make_signals, make_trains
from neofast.io.nest.table import Table, is_nest, read_tables
from neofast.io.parsed import ParsedIO, block_of
from neofast.io.proxies.deferred import as_proxy
from neofast.rawio.engine.files import as_file
from neofast.rawio.engine.reports import report


class NestIO(ParsedIO):
    """The spikes and traces that NEST recorded. Each object has its neuron's number as the annotation `id`.

    Parameters
    ----------
    filenames : path or list of paths
        Files of spikes (.gdf, or a .dat of NEST 3) and of traces (.dat). Give those of all threads together.
    """

    name = "nest"
    description = "The text files of the NEST simulator"
    extensions = ["gdf", "dat"]
    supported_objects = [Block, Segment, SpikeTrain, AnalogSignal, IrregularlySampledSignal]
    readable_objects = [Block, Segment, SpikeTrain, AnalogSignal]

    def __init__(self, filenames: Any = None) -> None:
        is_one = isinstance(filenames, str | bytes | os.PathLike)
        self.filenames = [as_text(name) for name in ([filenames] if is_one else filenames or ())]
        if not self.filenames:
            raise ValueError("NestIO needs the name of at least one file")
        super().__init__(self.filenames[0])
        self._files = [as_file(name) for name in self.filenames]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_tables"}

    @classmethod
    def _locate(cls, path: Path) -> Path | None:
        return path if is_nest(path) else None

    @cached_property
    def _tables(self) -> dict[str, Table]:
        return read_tables(self._files)

    def read_block(  # type: ignore[override]
        self,
        gid_list: Any = None,
        time_unit: Any = None,
        t_start: Any = None,
        t_stop: Any = None,
        sampling_period: Any = None,
        id_column_dat: int | None = 0,
        time_column_dat: int | None = 1,
        value_columns_dat: Any = None,
        id_column_gdf: int | None = 0,
        time_column_gdf: int = 1,
        value_types: Any = None,
        value_units: Any = None,
        lazy: bool = False,
        **kargs: Any,
    ) -> Block:
        """Return a Block around the Segment that `read_segment` gives.

        Parameters
        ----------
        gid_list, time_unit, t_start, t_stop, sampling_period, value_types, value_units, lazy
            As for `read_segment`.
        id_column_dat, time_column_dat, value_columns_dat, id_column_gdf, time_column_gdf
            As for `read_segment`.

        Returns
        -------
        Block
        """
        options = {name: value for name, value in locals().items() if name not in ("self", "kargs", "__class__")}
        return super().read_block(**options, **kargs)

    def read_segment(  # type: ignore[override]
        self,
        gid_list: Any = None,
        time_unit: Any = None,
        t_start: Any = None,
        t_stop: Any = None,
        sampling_period: Any = None,
        id_column_dat: int | None = 0,
        time_column_dat: int | None = 1,
        value_columns_dat: Any = None,
        id_column_gdf: int | None = 0,
        time_column_gdf: int = 1,
        value_types: Any = None,
        value_units: Any = None,
        lazy: bool = False,
        **kargs: Any,
    ) -> Segment:
        """Read a spike train for each neuron, and a signal for each neuron and recorded quantity.

        Parameters
        ----------
        gid_list : list of int or (first, last), optional
            The neurons, silent ones too. By default, or if it is empty, all that the files name.
        time_unit : Quantity, optional
            The unit of the times, such as `pq.CompoundUnit("0.1*ms")` for steps. By default ms.
        t_start, t_stop : Quantity, optional
            Only times from the one and before the other are read. By default trains last from 0 to the last spike.
        sampling_period : Quantity, optional
            By default it is found from the times.
        id_column_dat, time_column_dat, id_column_gdf, time_column_gdf : int or None
            The columns in files of traces and of spikes; None if there is no such column.
        value_columns_dat : int or list of int, optional
            By default all others; but for NEST 2, if `gid_list` is given, column 2.
        value_types : str or list of str, optional
            The names of those columns, such as "V_m". NEST 3 stores them.
        value_units : list of Quantity, optional
            By default mV, pA and nS for names that begin with ``V_``, ``I_`` and ``g_``.
        lazy : bool
        **kargs
            `cascade`, as for other readers.

        Returns
        -------
        Segment
        """
        options = {name: value for name, value in locals().items() if name not in ("self", "kargs", "__class__")}
        return super().read_segment(**options, **kargs)

    def read_spiketrain(
        self,
        gdf_id: int | None = None,
        time_unit: Any = None,
        t_start: Any = None,
        t_stop: Any = None,
        id_column: int | None = 0,
        time_column: int = 1,
        lazy: bool = False,
        **args: Any,
    ) -> Any:
        """Read the spikes of one neuron.

        Parameters
        ----------
        gdf_id : int, optional
            The neuron, unless the file has only one.
        time_unit, t_start, t_stop, lazy
            As for `read_segment`.
        id_column, time_column : int
            The first is None if the file has no ids.
        **args
            Annotations of the train.

        Returns
        -------
        SpikeTrain
        """
        with self._parsing():
            choice = Choice(None if gdf_id is None else [gdf_id], time_unit, t_start, t_stop)
            train = _only(make_trains(self._table("spikes"), choice, id_column, time_column), "gdf_id")
        for name in args.keys() & {"name", "description", "file_origin"}:
            setattr(train, name, args.pop(name))
        train.annotate(**args)
        return as_proxy(train) if lazy else train

    def read_analogsignal(
        self,
        gid: int | None = None,
        time_unit: Any = None,
        t_start: Any = None,
        t_stop: Any = None,
        sampling_period: Any = None,
        id_column: int | None = 0,
        time_column: int | None = 1,
        value_column: int = 2,
        value_type: str | None = None,
        value_unit: Any = None,
        lazy: bool = False,
    ) -> Any:
        """Read one recorded quantity of one neuron.

        Parameters
        ----------
        gid : int, optional
            The neuron, unless the file has only one.
        time_unit, t_start, t_stop, sampling_period, lazy
            As for `read_segment`.
        id_column, time_column, value_column : int
            The first two are None if the file lacks them.
        value_type : str, optional
            The column's name, such as "V_m".
        value_unit : Quantity, optional
            By default it follows from that name.

        Returns
        -------
        AnalogSignal or IrregularlySampledSignal
        """
        with self._parsing():
            choice = Choice(None if gid is None else [gid], time_unit, t_start, t_stop)
            columns = id_column, time_column, value_column, value_type, value_unit
            signal = _only(make_signals(self._table("traces"), choice, sampling_period, *columns), "gid")
        return as_proxy(signal) if lazy else signal

    def _table(self, kind: str) -> Table:
        if kind not in self._tables:
            raise ValueError(f"none of the files holds {kind}")
        return self._tables[kind]

    def _checked(self, options: dict[str, Any]) -> dict[str, Any]:
        known = self.read_segment.__code__.co_varnames
        super()._checked({name: value for name, value in options.items() if name not in known})
        return options

    def _parse(self, lazy: bool, **options: Any) -> list[Block]:
        ids = options.get("gid_list")
        if isinstance(ids, tuple) and len(ids) == 2:
            if ids[0] > ids[1]:
                raise ValueError(f"the range of ids {ids} runs backwards")
            ids = range(ids[0], ids[1] + 1)
        ids = None if ids is None or list(ids) == [None] else ids
        choice = Choice(ids, *map(options.get, ("time_unit", "t_start", "t_stop")))
        written = datetime.datetime.fromtimestamp(max(86400, os.path.getmtime(self.filename)))
        origin = {"file_origin": ",".join(self.filenames), "file_datetime": written}
        segment, tables = Segment(**origin), self._tables  # type: ignore[arg-type]
        columns = options.get("id_column_dat", 0), options.get("time_column_dat", 1)
        values = [options.get(name) for name in ("value_columns_dat", "value_types", "value_units")]
        if tables.keys() == {"traces"} and tables["traces"].may_be_spikes and columns == (0, 1) and values[0] is None:
            report("guess", f"{self.filename} has only ids and times, so it is taken for a file of spikes")
            tables = {"spikes": tables["traces"]}
        with collector_paused():
            if "traces" in tables:
                for signal in make_signals(tables["traces"], choice, options.get("sampling_period"), *columns, *values):
                    is_regular = isinstance(signal, AnalogSignal)
                    (segment.analogsignals if is_regular else segment.irregularlysampledsignals).append(signal)
            if "spikes" in tables:
                columns = options.get("id_column_gdf", 0), options.get("time_column_gdf", 1)
                segment.spiketrains._adopt(make_trains(tables["spikes"], choice, *columns))
        return [block_of(segment, **origin)]


def _only(objects: list[Any], argument: str) -> Any:
    if len(objects) != 1:
        raise ValueError(f"it has {len(objects)} neurons, so give {argument}")
    return objects[0]
