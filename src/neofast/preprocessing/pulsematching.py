"""Telling which pulse of one stream is which of another. Times are in seconds and ascending."""

from typing import NamedTuple

import numpy as np
from numpy import ndarray

from neofast.rawio.engine.reports import report

_PATTERN = 6  # intervals that are looked for together
_PATTERNS_TRIED = 24
_MOST_RATE_ERROR = 0.06
_MOST_CANDIDATES = 400
_LEAST_AGREEMENT = 0.75
_SURE_OFFSET, _MOST_OFFSET = 0.05, 0.35  # of the time after which the pulses repeat
_LONGEST_DISAGREEMENT = 8  # pulses
_RECENT = 32


class Match(NamedTuple):
    """The indexes of the pulses that go together, and how many the sparser stream has while both are recorded."""

    own: ndarray
    reference: ndarray
    possible: int

    @property
    def missed(self) -> int:
        return self.possible - len(self.own)


def _nearest(times: ndarray, wanted: ndarray) -> ndarray:
    after = np.searchsorted(times, wanted).clip(1, len(times) - 1)
    return after - (wanted - times[after - 1] <= times[after] - wanted)


def _follow(own: ndarray, reference: ndarray, seed: tuple[int, int, float], tolerance: float, sign: int) -> ndarray:
    """Return pairs from the seed on, in one direction. Each few are foreseen by a line through the last ones."""
    pairs, slope, done = [seed[:2]], seed[2], 0
    ahead = np.arange(seed[0] + 1, len(own)) if sign > 0 else np.arange(seed[0] - 1, -1, -1)
    while done < len(ahead) and done < 4 * len(pairs) + 64:
        x, y = (
            times[list(indexes)]
            for times, indexes in zip((own, reference), zip(*pairs[-_RECENT:], strict=True), strict=True)
        )
        if len(x) > 2 or (len(x) == 2 and slope == 1):
            slope = ((x - x.mean()) @ (y - y.mean())) / ((x - x.mean()) @ (x - x.mean()))
        batch = ahead[done : done + min(len(pairs), _RECENT)]
        expected = y.mean() + slope * (own[batch] - x.mean())
        found = _nearest(reference, expected)
        errors = np.abs(reference[found] - expected)
        allowed = tolerance * (1 + 2 * (len(pairs) == 1))  # the rate is still a guess
        best: dict[int, int] = {}
        for place in np.argsort(-errors).tolist():
            if errors[place] <= allowed and sign * (found[place] - pairs[-1][1]) > 0:
                best[int(found[place])] = int(batch[place])
        pairs += sorted(((mine, other) for other, mine in best.items()), reverse=sign < 0)
        done += len(batch)
    return np.array(pairs)


def _grow(own: ndarray, reference: ndarray, seed: tuple[int, int, float], tolerance: float) -> Match:
    earlier, later = (_follow(own, reference, seed, tolerance, sign) for sign in (-1, 1))
    mine, other = np.concatenate([earlier[:0:-1], later]).T
    before = np.min([own[mine[0]] - own[0], reference[other[0]] - reference[0]]) + tolerance
    after = np.min([own[-1] - own[mine[-1]], reference[-1] - reference[other[-1]]]) + tolerance
    counts = [
        np.count_nonzero((times >= times[found[0]] - before) & (times <= times[found[-1]] + after))
        for times, found in ((own, mine), (reference, other))
    ]
    return Match(mine, other, int(min(counts)))


def _period(times: ndarray, tolerance: float) -> float | None:
    """Return the time between pulses if that is steady, but for missed and extra ones."""
    intervals = np.diff(times)
    period = float(np.sort(intervals)[len(intervals) // 2])
    return period if np.mean(np.abs(intervals - period) <= tolerance) >= 0.7 else None


def _regular_seeds(own: ndarray, reference: ndarray, slope: float, offset: float) -> list[tuple[int, int, float]]:
    """Pair the first few pulses that both streams should have with those nearest to them."""
    slack = np.median(np.diff(reference)) / 2
    shared = np.flatnonzero((own + offset >= reference[0] - slack) & (own + offset <= reference[-1] + slack))[:5]
    if not len(shared):
        raise ValueError(
            f"the clocks cannot be aligned: the pulses are evenly spaced, and those from {own[0]:g} to {own[-1]:g} s "
            f"do not overlap the reference's, from {reference[0]:g} to {reference[-1]:g} s; pass the rough offset"
        )
    nearest = _nearest(reference, own[shared] + offset)
    order = np.argsort(np.abs(reference[nearest] - own[shared] - offset), kind="stable")
    return [(int(shared[place]), int(nearest[place]), slope) for place in order]


def _pattern_seeds(own: ndarray, reference: ndarray, tolerance: float) -> list[tuple[int, int, float]]:
    """Return the places in the reference of the rarest of some runs of pulses, and one place of each other run."""
    size = min(_PATTERN, len(own) - 1, len(reference) - 1)
    runs = np.lib.stride_tricks.sliding_window_view(reference, size + 1)
    runs, found = runs - runs[:, :1], []
    for tried in (_PATTERNS_TRIED, 16 * _PATTERNS_TRIED):  # look closer if the streams share only a little
        for first in np.unique(np.linspace(0, len(own) - size - 1, tried).astype(int)).tolist():
            pattern = own[first : first + size + 1] - own[first]
            slopes = runs[:, -1] / pattern[-1]
            near = np.flatnonzero(np.abs(slopes - 1) <= _MOST_RATE_ERROR)
            near = near[(np.abs(runs[near] - slopes[near, None] * pattern) <= tolerance).all(axis=1)]
            if len(near):
                found.append([(first, int(place), float(slopes[place])) for place in near])
        if len(found) > 2:
            break
    return [seed for seeds in sorted(found, key=len) for seed in seeds][:_MOST_CANDIDATES]


def _check_offset(error: float, repeat: float) -> None:
    if abs(error) > _MOST_OFFSET * repeat:
        raise ValueError(
            f"the match is ambiguous: the pulses repeat every {repeat:.4g} s, and the clocks are {error:+.4g} s or "
            f"{error - np.sign(error) * repeat:+.4g} s apart, or whole periods more; pass the rough offset"
        )
    if abs(error) > _SURE_OFFSET * repeat:
        report(
            "guess",
            f"the pulses repeat every {repeat:.4g} s, so the clocks are taken to be {error:+.4g} s from the expected "
            "offset and not whole periods more; pass the rough offset to be sure",
        )


def _check_agreement(match: Match, own: ndarray, reference: ndarray) -> None:
    """Raise if the streams disagree throughout, or over a stretch in which both have pulses."""
    if len(match.own) < max(2, _LEAST_AGREEMENT * match.possible):
        raise ValueError(
            f"the clocks cannot be aligned: only {len(match.own)} of {match.possible} pulses match (from "
            f"{own[match.own[0]]:g} to {own[match.own[-1]]:g} s), so these are different lines or a clock jumps"
        )
    skipped = [
        np.diff([-1, *found, len(times)]) - 1 for times, found in ((own, match.own), (reference, match.reference))
    ]
    if (worst := np.minimum(*skipped)).max() >= _LONGEST_DISAGREEMENT:
        near = own[match.own[max(worst.argmax() - 1, 0)]]
        raise ValueError(
            f"the clocks cannot be aligned: beside {near:g} s, {worst.max()} pulses in a row do not match, as when "
            "samples were lost; align the parts before and after that time separately"
        )


def match_pulses(own: ndarray, reference: ndarray, offset: float, tolerance: float) -> Match:
    """Pair pulses by the pattern of their intervals. Where that repeats, the pairing nearest to `offset` counts."""
    periods = _period(own, tolerance), _period(reference, tolerance)
    if periods[0] and periods[1]:
        if abs((slope := periods[1] / periods[0]) - 1) > _MOST_RATE_ERROR:
            raise ValueError(
                f"the clocks cannot be aligned: the pulses come every {periods[0]:.4g} s, and those of the reference "
                f"every {periods[1]:.4g} s, so these are different lines or a sampling rate is wrong"
            )
        seeds = _regular_seeds(own, reference, slope, offset)
    elif not (seeds := _pattern_seeds(own, reference, tolerance)):
        raise ValueError("the clocks cannot be aligned: no run of the pulses is found among those of the reference")
    matches: list[Match] = []
    for seed in seeds:
        if not any(seed[1] in match.reference[match.own == seed[0]] for match in matches):
            matches.append(_grow(own, reference, seed, tolerance))
    best = max(matches, key=lambda match: len(match.own) - 3 * match.missed)
    if periods[0] and periods[1]:
        rivals = [match for match in matches if 2 * len(match.own) >= len(best.own)]
    else:
        allowed = best.missed + max(best.missed, best.possible // 100)
        rivals = [match for match in matches if match.missed <= allowed and 2 * len(match.own) >= len(best.own)]
    errors = np.array([reference[match.reference[0]] - own[match.own[0]] - offset for match in rivals])
    best = rivals[np.abs(errors).argmin()]
    _check_agreement(best, own, reference)
    if periods[0] and periods[1]:
        _check_offset(errors[np.abs(errors).argmin()], periods[1])
    elif len(
        apart := np.abs(errors - errors[np.abs(errors).argmin()])[np.abs(errors) > np.abs(errors).min() + tolerance]
    ):
        _check_offset(errors[np.abs(errors).argmin()], apart.min())
    return best
