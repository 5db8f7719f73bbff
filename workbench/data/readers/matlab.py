"""The variables of a MATLAB file of any version, after a check of the sizes it claims."""

import math
from pathlib import Path
from typing import Any

from workbench.data import limits
from workbench.errors import WorkbenchError


def survey(path: Path) -> dict[str, str]:
    """The MATLAB class of each variable. A file whose variables could not fit in it, or in memory, is refused."""
    import h5py
    from scipy.io import whosmat

    if h5py.is_hdf5(path):
        classes, n_values = _survey_hdf5(path)
    else:
        found = whosmat(path)
        classes = {name: kind for name, _, kind in found}
        n_values = sum(math.prod(shape) for _, shape, kind in found if kind != "sparse")
    limits.check_header(path.name, 1, n_values // limits.MAX_PACKING, path.stat().st_size)
    limits.check_array_size(f"The variables of {path.name}", n_values, "save fewer trials in each file")
    return classes


def _survey_hdf5(path: Path) -> tuple[dict[str, str], int]:
    import h5py

    links: list[tuple[str, Any]] = []
    sizes = []
    with h5py.File(path, "r") as file:
        file.visititems_links(lambda name, link: links.append((name, link)))
        for name, link in links:
            node = file[name] if isinstance(link, h5py.HardLink) else None
            if node is None or (isinstance(node, h5py.Dataset) and (node.external or node.is_virtual)):
                raise ValueError("it points to data kept elsewhere, which MATLAB never does")
            sizes.append(getattr(node, "size", 0) or 0)
        classes = {name: node.attrs.get("MATLAB_class", b"") for name, node in file.items()}
    return {name: kind.decode() if isinstance(kind, bytes) else kind for name, kind in classes.items()}, sum(sizes)


def read_variables(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """Variables as arrays, strings, lists (cells) and dictionaries (structs), with MATLAB's order of axes."""
    from pymatreader import read_mat

    present = [name for name in survey(path) if not name.startswith(("#", "__"))]
    if not present:
        raise WorkbenchError(f"{path.name} holds no variables; save it again.", "source")
    wanted = [name for name in present if names is None or name in names]
    variables = read_mat(str(path), variable_names=wanted) if wanted else {}
    return {name: variables[name] for name in wanted if name in variables}
