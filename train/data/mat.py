"""Variables of a MATLAB 5 file."""

from pathlib import Path
from typing import Any

from edge.errors import InputError
from edge.recordings.mat_file import check_unpacked_size


def read_variable(path: Path, key: str, *, simplify: bool = True) -> Any:
    """With `simplify`, structs become dicts, and axes of length 1 are dropped."""
    from scipy.io import loadmat  # Late, so that manifests can be read on a device.

    check_unpacked_size(path)
    with path.open("rb") as file:
        try:
            variables = loadmat(file, variable_names=[key], simplify_cells=simplify)
        except NotImplementedError as error:
            raise InputError(f"{path} is a MATLAB 7.3 file: save it again with -v7") from error
        except Exception as error:  # scipy raises many kinds on a damaged file.
            raise InputError(f"{path} is damaged or not a MATLAB 5 file ({error})") from error
    if key not in variables:
        raise InputError(f"{path} has no variable {key}")
    return variables[key]


def variable_names(path: Path) -> set[str]:
    """Empty if they cannot be read."""
    from scipy.io import whosmat

    try:
        return {name for name, *_ in whosmat(path)}
    except Exception:  # As above.
        return set()
