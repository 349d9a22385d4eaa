"""The time zone of a column. The input layer reads dates as instants, and only a picture needs their zone."""

import datetime
import re
import zoneinfo
from typing import Any

import numpy as np

from .columns import DATE
from .table import Table, frame_of


def zones_of(data: Any, table: Table) -> list[datetime.tzinfo | None]:
    """The zone of each column of a table that was read from `data`."""
    has_zone = (column.kind == DATE and not isinstance(data, Table | None) for column in table.columns())
    return [_zone_of(data, k) if is_date else None for k, is_date in enumerate(has_zone)]


def _zone_of(data: Any, axis: int) -> datetime.tzinfo | None:
    """The zone of one column of dates. Where they differ in zone, it is that of the first."""
    frame = frame_of(data)
    column = data if frame is None else frame[1](axis)
    dtype = getattr(column, "dtype", getattr(column, "type", None))
    dtype = getattr(dtype, "pyarrow_dtype", dtype)
    zone = getattr(dtype, "tz", None) or getattr(dtype, "time_zone", None)
    if zone is not None:
        return zone if isinstance(zone, datetime.tzinfo) else _named(zone)
    if dtype is not None and str(dtype).lower() != "object":
        return None
    entries = np.asarray(column, dtype=object)
    zones = (getattr(entry, "tzinfo", None) for entry in (entries[:, axis] if entries.ndim == 2 else entries))
    return next((zone for zone in zones if zone is not None), None)


def _named(name: str) -> datetime.tzinfo:
    if re.fullmatch(r"[+-]\d\d:?\d\d", name):
        return datetime.datetime.strptime(name, "%z").tzinfo or datetime.UTC
    return datetime.UTC if name == "UTC" else zoneinfo.ZoneInfo(name)
