import pytest

from neofast._support.extras import require


def test_a_missing_extra_names_the_install_command():
    with pytest.raises(ImportError, match=r'pip install "\.\[hdf5\]"'):
        require("no_such_package.part", "hdf5")
