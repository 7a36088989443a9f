import os

import numpy as np
import pytest
import quantities as pq
from numpy.testing import assert_allclose, assert_array_equal

import neofast
from neofast import NeoReadWriteError, NeoReadWriteWarning
from neofast.io import TiffIO

tifffile = pytest.importorskip("tifffile")
FRAMES = np.arange(6 * 5 * 7, dtype="u2").reshape(6, 5, 7)
RATE = {"sampling_rate": 2 * pq.Hz}


@pytest.mark.parametrize("options", [{}, {"byteorder": ">"}, {"bigtiff": True}, {"compression": "zlib"}])
def test_every_page_is_a_frame(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES, **options)
    movie = TiffIO(tmp_path / "a.tif", "V", **RATE).read_imagesequence()
    assert_array_equal(movie.magnitude, FRAMES)
    assert movie.units == pq.V
    assert (
        movie.signal_from_region(neofast.core.RectangularRegionOfInterest(movie, 2, 0, 1, 1))[0].magnitude[1, 0] == 37
    )
    movie.magnitude[:] = 0
    assert_array_equal(tifffile.imread(tmp_path / "a.tif"), FRAMES)


def test_a_folder_is_read_by_number_and_only_as_far_as_asked(tmp_path):
    for name, frames in (("f1.tif", FRAMES[:2]), ("F2.TIFF", FRAMES[2:3]), ("f10.tif", FRAMES[3:])):
        tifffile.imwrite(tmp_path / name, frames, photometric="minisblack", byteorder="<>"[len(frames) == 3])
    proxy = neofast.get_io(tmp_path, origin="bottom-left", **RATE).read_imagesequence(lazy=True)
    assert_array_equal(proxy.load().magnitude, FRAMES[:, ::-1])
    (tmp_path / "f1.tif").unlink()
    part = proxy.load((1 * pq.s, 2.5 * pq.s))
    assert_array_equal(part.magnitude, FRAMES[2:5, ::-1])
    assert part.t_start == 1 * pq.s


def test_an_imagej_stack_that_lists_one_page(tmp_path):
    tifffile.imwrite(
        tmp_path / "a.tif", FRAMES, imagej=True, truncate=True, metadata={"axes": "TYX", "finterval": 0.25}
    )
    movie = TiffIO(tmp_path / "a.tif").read_imagesequence()
    assert_array_equal(movie.magnitude, FRAMES)
    assert movie.sampling_rate == 4 * pq.Hz


def test_colour_gives_luminance_and_a_guessed_rate_is_reported(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", np.full((2, 2, 3), [100, 0, 10], "u1"))
    with pytest.warns(NeoReadWriteWarning, match="frame rate"):
        assert_allclose(TiffIO(tmp_path / "a.tif").read_imagesequence().magnitude, np.full((1, 2, 2), 31.04), rtol=1e-6)


def test_a_cut_file_gives_its_whole_pages(tmp_path, capsys):
    for frame in FRAMES:
        tifffile.imwrite(tmp_path / "a.tif", frame, append=True)
    os.truncate(tmp_path / "a.tif", os.path.getsize(tmp_path / "a.tif") - 30)
    with pytest.warns(NeoReadWriteWarning, match="5 whole pages"):
        assert_array_equal(TiffIO(tmp_path / "a.tif", **RATE).read_imagesequence().magnitude, FRAMES[:5])
    assert capsys.readouterr() == ("", "")


def test_frames_of_two_sizes_are_refused(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", FRAMES[0])
    tifffile.imwrite(tmp_path / "b.tif", FRAMES[0, :2])
    with pytest.raises(NeoReadWriteError, match=r"b\.tif differ"):
        TiffIO(tmp_path, **RATE).read()


@pytest.mark.parametrize(("name", "count"), [("fissa-avg", 87), ("scanimage", 10), ("sima-frames", 3)])
def test_corpus(corpus, name, count):
    image = pytest.importorskip("PIL.Image")
    movie = neofast.get_io(corpus / "tiff" / name, **RATE).read_imagesequence()
    with image.open(max((corpus / "tiff" / name).glob("*.tif*"))) as last:
        last.seek(last.n_frames - 1)
        assert_array_equal(movie.magnitude[-1], np.asarray(last))
    assert len(movie) == count


def test_channels_are_never_mixed_unnoticed(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, FRAMES.reshape(3, 2, 5, 7), ome=True, metadata={"axes": "TCYX"})
    with pytest.warns(NeoReadWriteWarning, match="hyperstack"):
        TiffIO(path, **RATE).read_imagesequence()
    tifffile.imwrite(path, np.ones((2, 5, 7, 3), "u1"), ome=True, photometric="rgb", metadata={"axes": "TYXS"})
    assert TiffIO(path, sampling_rate=30).read_imagesequence().sampling_rate == 30 * pq.Hz
    tifffile.imwrite(path, np.ones((5, 7, 3), "u2"), photometric="minisblack", planarconfig="contig")
    with pytest.raises(NeoReadWriteError, match="neither a grey nor a colour"):
        TiffIO(path, **RATE).read_imagesequence()
