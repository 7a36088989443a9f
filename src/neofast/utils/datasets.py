"""Fetching recordings from a DataLad repository."""

import importlib
import os
import shutil
from pathlib import Path
from typing import Any


def get_local_testing_data_folder() -> Path:
    """Return the folder for downloaded recordings: $EPHY_TESTING_DATA_FOLDER, or else ~/ephy_testing_data.

    Returns
    -------
    Path
    """
    return Path(os.environ.get("EPHY_TESTING_DATA_FOLDER") or Path.home() / "ephy_testing_data")


def download_dataset(
    repo: str | None = None, remote_path: str | Path | None = None, local_folder: str | Path | None = None
) -> Path:
    """Fetch a file or folder of a DataLad repository, and return where it is.

    It needs DataLad and the git-annex program, which no extra of neofast installs, and has no default repository.

    Parameters
    ----------
    repo : str, optional
        The repository's address. Needed unless `local_folder` is a clone of it already.
    remote_path : str or Path
        What to fetch, relative to the repository's root.
    local_folder : str or Path, optional
        Where the clone is kept. By default `get_local_testing_data_folder()`.

    Returns
    -------
    Path
    """
    if remote_path is None:
        raise ValueError("remote_path must name the file or folder to fetch")
    folder = get_local_testing_data_folder() if local_folder is None else Path(local_folder)
    is_cloned = (folder / ".git").exists()
    if not is_cloned and repo is None:
        raise ValueError(f"{folder} is not a clone of a repository yet: give the address of one as repo")
    datalad = _import_datalad()
    if is_cloned:
        datalad.update(dataset=folder, how="ff-only")
    else:
        datalad.clone(source=repo, path=folder)
    datalad.get(path=folder / remote_path, dataset=folder)
    return folder / remote_path


def _import_datalad() -> Any:
    try:
        datalad = importlib.import_module("datalad.api")
    except ModuleNotFoundError as error:
        raise ImportError("download_dataset needs DataLad and git-annex: run pip install datalad git-annex") from error
    if shutil.which("git-annex") is None:
        raise FileNotFoundError("download_dataset needs the git-annex program on PATH: run pip install git-annex")
    return datalad
