"""Keeping what an NWB file holds beside its Blocks when these are updated."""

import re
from pathlib import Path
from typing import Any

from neofast._support.errors import NeoReadWriteError
from neofast.io.nwb.contents import SESSION_FIELDS, outline
from neofast.io.nwb.reading import session_fields
from neofast.io.nwb.session import implied_fields
from neofast.io.storing.output import writing_hdf5
from neofast.rawio.engine.hdf5 import open_hdf5

# What comes and goes with the Blocks, apart from their series and tables.
_FROM_BLOCKS = re.compile(
    r"specifications(/.*)?|scratch/neofast_.*|general/devices(/device)?|general/extracellular_ephys"
    r"(/.* electrodes|/electrodes(/(id|group|group_name|location|channel_name|rel_x|rel_y))?)?"
    rf"|general/({'|'.join(SESSION_FIELDS)})"
)


def kept_fields(filename: str, earlier: list[Any], blocks: list[Any]) -> dict[str, Any]:
    """Return the file's session fields, except those about which the Blocks now say something else."""
    before, after = implied_fields(earlier), implied_fields(blocks)
    with open_hdf5(filename) as handle:
        fields = session_fields(handle)
    if fields.get("timestamps_reference_time") == fields["session_start_time"]:  # the default, which follows the start
        del fields["timestamps_reference_time"]
    return {name: value for name, value in fields.items() if repr(before.get(name)) == repr(after.get(name))}


def carry_over(filename: str, partial: Path) -> None:
    """Copy the subject to the new file, and raise if it still lacks something that is not the Blocks' to remove."""
    with open_hdf5(filename) as old, writing_hdf5(partial, "r+") as (new, _):
        if "general/subject" in old and "general/subject" not in new:
            old.copy("general/subject", new["general"])
        names: list[str] = []
        old.visit(names.append)
        data = outline(old).keys()
        lost = [
            name
            for name in names
            if not (_FROM_BLOCKS.fullmatch(name) or data & {name, name.rpartition("/")[0]} or name in new)
            and name != "intervals"
        ]
    if lost:
        raise NeoReadWriteError(
            f"cannot update {filename}, which is left as it was: {lost[0]} is in no Block and would be lost; "
            "write to another file, or replace this one whole with write_all_blocks"
        )
