import numpy as np
import pytest
import quantities as pq

from neofast import NeoReadWriteWarning
from neofast.rawio.engine import source
from neofast.rawio.engine.gaps import check_tolerance, find_runs, split_at_gaps
from neofast.rawio.engine.source import ArraySource
from neofast.rawio.engine.text import decode_text, parse_xml


@pytest.mark.parametrize("piece_bytes", [8, 24, 1 << 20])
def test_runs_are_found_across_pieces(piece_bytes, monkeypatch):
    monkeypatch.setattr(source, "PIECE_BYTES", piece_bytes)
    stamps = ArraySource(np.array([5, 15, 26, 50, 60, 70, 0, 10], np.uint64)[:, None])
    assert [values.tolist() for values in find_runs(stamps, 10)] == [[0, 2, 3, 6], [5, 26, 50, 0]]
    assert [values.tolist() for values in find_runs(stamps, 10, slack=1)] == [[0, 3, 6], [5, 50, 0]]


def test_gaps_split_with_a_warning_unless_a_tolerance_is_given():
    runs = ([0.0, 0.052, 1.05], [50, 50, 50], 1000.0)
    with pytest.warns(NeoReadWriteWarning, match=r"2 gap\(s\).*2 ms at 0.05"):
        assert [span[:3] for span in split_at_gaps(*runs, None, "x")] == [
            (0, 50, 0),
            (50, 100, 0.052),
            (100, 150, 1.05),
        ]
    assert len(split_at_gaps(*runs, 0, "x")) == 3
    assert [span[:3] for span in split_at_gaps(*runs, 2, "x")] == [(0, 100, 0), (100, 150, 1.05)]
    assert [span[:3] for span in split_at_gaps(*runs, np.inf, "x")] == [(0, 150, 0)]


def test_tolerance_is_checked():
    assert check_tolerance(0.5 * pq.s) == 500
    for bad in (-1, np.nan):
        with pytest.raises(ValueError, match="gap_tolerance_ms"):
            check_tolerance(bad)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_header_text(encoding, line_end):
    assert decode_text(f"unit=µV{line_end}x".encode(encoding)) == "unit=µV\nx"


def test_xml_limits():
    assert parse_xml("\n<a><b/></a>")[0].tag == "b"
    for text in ('<!DOCTYPE a [<!ENTITY x "y">]><a>&x;</a>', "<a>" * 300 + "</a>" * 300, "<a>"):
        with pytest.raises(ValueError, match="XML"):
            parse_xml(text)
