"""The sorter's templates, from which units get their place on the probe and their likeness to each other."""

import numpy as np

from neofast._support.cached import cached_property
from neofast.viewer.units.folder import Folder


class Templates:
    """`shapes` is (template, sample, channel) with the whitening undone, and `owners` is each spike's template."""

    def __init__(self, shapes: np.ndarray, owners: np.ndarray, similarities: np.ndarray | None = None) -> None:
        self.shapes, self.owners, self._similarities = shapes, owners, similarities
        self.heights = np.ptp(shapes, axis=1)  # (template, channel)

    @cached_property
    def similarities(self) -> np.ndarray:
        """The sorter's own table, or else the cosines between templates."""
        if self._similarities is not None:
            return self._similarities
        flat = self.shapes.reshape(len(self.shapes), -1)
        products = flat @ flat.T
        norms = np.sqrt(np.diag(products)) + 1e-30
        return products / norms / norms[:, None]

    def shares(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the templates of some spikes, the commonest first, and the share of each."""
        counts = np.bincount(self.owners[rows])
        found = np.flatnonzero(counts)
        found = found[np.argsort(-counts[found], kind="stable")]
        return found, counts[found] / len(rows)


def read_templates(folder: Folder) -> Templates | None:
    """Return the templates of a folder, if it has them."""
    owners, shapes = folder.spike_templates, folder.array("templates", (None, None, None), np.float32)
    if owners is None or shapes is None or not shapes.size:
        return None
    if len(owners) and not 0 <= owners.min() <= owners.max() < len(shapes):
        return folder.leave_out(
            "templates", f"it has {len(shapes)} templates, but spikes of the template {owners.max()}"
        )
    shapes = np.nan_to_num(shapes, copy=False, posinf=0, neginf=0)  # Kilosort leaves empty templates as NaN
    layout = folder.positions if folder.positions is not None else folder.channel_map
    count = shapes.shape[2] if layout is None else len(layout)
    name = "template_ind" if (folder.path / "template_ind.npy").exists() else "templates_ind"
    # Kilosort's own file of the second name only counts up; others keep just the channels that either file lists.
    columns = (
        folder.array(name, shapes.shape[::2], np.int64) if (name, count) != ("templates_ind", shapes.shape[2]) else None
    )
    if columns is not None and columns.max() < count:
        whole = np.zeros((*shapes.shape[:2], count), np.float32)
        for target, shape, own in zip(whole, shapes, columns, strict=True):
            target[:, own[own >= 0]] = shape[:, own >= 0]
        shapes = whole
    elif shapes.shape[2] != count:
        return folder.leave_out("templates", f"it has {shapes.shape[2]} channels, but the probe has {count}")
    unwhitening = folder.array("whitening_mat_inv", (count, count), np.float32)
    if unwhitening is not None and not np.array_equal(unwhitening, np.eye(count)):
        for shape in shapes:
            used = shape.any(axis=0)
            shape[:] = shape[:, used] @ unwhitening[used]
    return Templates(shapes, owners, folder.array("similar_templates", (len(shapes), len(shapes)), np.float32))
