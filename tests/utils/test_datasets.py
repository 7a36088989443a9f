"""download_dataset, with a mock in DataLad's place."""

import sys
from unittest.mock import Mock, call

import pytest

from neofast.utils import download_dataset


def test_a_repository_is_cloned_once_and_then_updated(tmp_path, monkeypatch):
    datalad, folder, source = Mock(), tmp_path / "clone", str(tmp_path / "source")
    monkeypatch.setitem(sys.modules, "datalad.api", datalad)
    monkeypatch.setattr("shutil.which", lambda program: program)
    monkeypatch.setenv("EPHY_TESTING_DATA_FOLDER", str(folder))
    assert download_dataset(source, "a/b") == folder / "a/b"
    (folder / ".git").mkdir(parents=True)
    download_dataset(remote_path="a/b")
    fetch = call.get(path=folder / "a/b", dataset=folder)
    assert datalad.mock_calls == [
        call.clone(source=source, path=folder),
        fetch,
        call.update(dataset=folder, how="ff-only"),
        fetch,
    ]


def test_missing_arguments(tmp_path):
    with pytest.raises(ValueError, match="remote_path"):
        download_dataset(local_folder=tmp_path)
    with pytest.raises(ValueError, match="not a clone"):
        download_dataset(remote_path="a", local_folder=tmp_path)


def test_it_names_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "datalad.api", None)
    with pytest.raises(ImportError, match="pip install datalad"):
        download_dataset(str(tmp_path / "source"), "a", tmp_path)
    monkeypatch.setitem(sys.modules, "datalad.api", Mock())
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match="git-annex"):
        download_dataset(str(tmp_path / "source"), "a", tmp_path)
