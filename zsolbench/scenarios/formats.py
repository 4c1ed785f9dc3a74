"""Loads the binary formats of tables: Excel, Parquet, Stata and NumPy."""

import importlib
import io
from typing import Any

import numpy as np

from zsolbench.scenarios.cells import is_number
from zsolbench.scenarios.delimited import Block
from zsolbench.text_files import MAX_BYTES


def _workbook(file: io.BytesIO) -> Block:
    import pandas as pd

    importlib.import_module("openpyxl")
    book = pd.read_excel(file, None, header=None, dtype=object, na_filter=False, engine="openpyxl")
    names = [name for name in book if any(is_number(str(x)) for x in book[name].to_numpy().flat)]
    if len(names) != 1:
        raise ValueError(
            f"{len(names)} of its sheets {list(book)} hold numbers; "
            "pass pandas.read_excel(path, sheet_name=...) to choose one"
        )
    sheet = book[names[0]]
    return Block(np.arange(len(sheet)) + 1, [sheet[at].to_numpy() for at in sheet], {}, [])


def _parquet(file: io.BytesIO) -> Any:
    import pandas as pd

    sizes = importlib.import_module("pyarrow.parquet").read_metadata(file)
    unpacked = sum(sizes.row_group(at).total_byte_size for at in range(sizes.num_row_groups))
    if max(unpacked, 8 * sizes.num_rows * sizes.num_columns) > MAX_BYTES:
        raise ValueError(f"its content is larger than {MAX_BYTES / 2**30:g} GiB")
    return pd.read_parquet(file, engine="pyarrow")


def _stata(file: io.BytesIO) -> Any:
    import pandas as pd

    frame = pd.read_stata(file)
    is_indexed = frame.columns[0] == "index" and frame.shape[1] > 1  # as pandas writes it
    return frame.set_index("index") if is_indexed else frame


LOADERS = {
    "an Excel workbook": _workbook,
    "a Parquet file": _parquet,
    "a Stata file": _stata,
    "a NumPy file": lambda file: np.load(file, allow_pickle=False),
}


def load(path: Any, name: str, raw: bytes) -> Any:
    """A sheet's cells, a DataFrame or an array, from the bytes of a file in the format `name`."""
    try:
        return LOADERS[name](io.BytesIO(raw))
    except ImportError as error:
        raise ValueError(
            f"{path}: this is {name}, whose reader is missing ({error}); "
            "pip install 'zsolbench[files]' adds it, or save the table as CSV"
        ) from error
    except Exception as error:  # each library has errors of its own for a damaged file
        raise ValueError(f"{path}: this is {name}, but it cannot be read: {error}") from error
