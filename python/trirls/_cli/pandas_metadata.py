"""What pandas records of a frame when it saves it as Parquet. The record is JSON."""

import json
import re
from collections.abc import Iterable
from typing import Any

# These names outlive the record, when another program saves the file again.
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def is_unnamed_index(name: str) -> bool:
    return bool(_UNNAMED_INDEX.fullmatch(name))


def index_columns(record: str | bytes | None, names: Iterable[str]) -> list[str]:
    """Those of these columns that hold the frame's index."""
    stored = _entries(record, "index_columns")
    return [name for name in names if name in stored or is_unnamed_index(name)]


def categorical_columns(record: str | bytes | None) -> dict[str, bool]:
    """Each one's name, and whether it is ordered."""
    return {
        str(column.get("field_name")): bool((column.get("metadata") or {}).get("ordered"))
        for column in _entries(record, "columns")
        if isinstance(column, dict) and column.get("pandas_type") == "categorical"
    }


def _entries(record: str | bytes | None, key: str) -> list[Any]:
    try:
        return list(json.loads(record or "{}").get(key, []))
    except (ValueError, TypeError, AttributeError):
        raise ValueError("what pandas recorded in this Parquet file is damaged") from None
