"""Places on the globe: which columns are the latitude and the longitude, in degrees."""

from __future__ import annotations

import re

import numpy as np

from fastlinkage._cli._columns import Selection, candidates, select_numbers
from fastlinkage._cli._table import Table, listed, shown

# Whole words of a name, as in pickup_lat, decimalLatitude and "Longitude (deg)".
_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_LATITUDES = {"lat", "latitude", "latitud", "latitudine", "breite", "breitengrad"}
_LONGITUDES = {"lon", "lng", "long", "longitude", "longitud", "longitudine"}
_LONGITUDES |= {"länge", "laenge", "längengrad"}
_ORDER = "Pass --columns with the latitude and then the longitude."


def select_places(
    table: Table, columns: str | None, exclude: str | None, decimal: str | None
) -> Selection:
    """Latitude and longitude, in that order."""
    allowed, _ = candidates(table, columns, exclude)
    named = [_called(table, allowed, words) for words in (_LATITUDES, _LONGITUDES)]
    are_named = all(len(found) == 1 for found in named) and named[0] != named[1]
    if are_named and (columns is None or len(allowed) == 2):
        return _checked(table, select_numbers(table, named[0] + named[1], None, decimal))
    selection = select_numbers(table, columns, exclude, decimal)
    if selection.values.shape[1] != 2:
        found = listed([shown(table.name(k)) for k in selection.used], 6)
        raise ValueError(f"--metric haversine takes two columns, but there are {found}. {_ORDER}")
    if columns is None:
        is_longitude = np.nanmax(np.abs(selection.values), axis=0) > 90
        if is_longitude.sum() != 1:
            raise ValueError(f"Neither the names nor the values tell which is which. {_ORDER}")
        if is_longitude[0]:
            used, values, sources = selection.used, selection.values, selection.sources
            selection = selection._replace(
                used=used[::-1], values=values[:, ::-1], sources=sources[::-1]
            )
    return _checked(table, selection)


def _called(table: Table, columns: list[int], words: set[str]) -> list[int]:
    exact = [k for k in columns if table.name(k).lower() in words]
    return exact or [k for k in columns if words & {*map(str.lower, _WORDS.findall(table.name(k)))}]


def _checked(table: Table, selection: Selection) -> Selection:
    for place, (name, low, high) in enumerate([("latitude", -90, 90), ("longitude", -180, 360)]):
        degrees, column = selection.values[:, place], selection.sources[place]
        if (rows := np.flatnonzero((degrees < low) | (degrees > high))).size:
            raise ValueError(
                f"{table.entry(int(rows[0]), column)} is no {name}, which runs from {low} to "
                f"{high} degrees. Correct it. {_ORDER}"
            )
    return selection
