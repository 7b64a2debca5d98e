"""Stored numbers to real ones: fill values, declared or not, then scale and offset."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lora.arrays import FloatArray
from lora.errors import note

SENTINELS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_HUGE = 1e15
# What the NetCDF library leaves in cells that were never written, and the types' usual fills.
_INTEGER_FILLS = {"i2": (-32767, -32768), "u2": (65535,), "i4": (-2147483647, -2147483648)}


def _numbers(value: Any) -> list[float]:
    try:
        return [] if value is None else np.ravel(value).astype(float).tolist()
    except ValueError:
        return []


@dataclass(frozen=True)
class Packing:
    label: str
    fills: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0
    valid: tuple[float, float] = (-np.inf, np.inf)
    unsigned: bool = False
    sentinels: tuple[float, ...] = SENTINELS

    @classmethod
    def from_attributes(cls, label: str, attrs: dict[str, Any], dtype: np.dtype[Any]) -> "Packing":
        fills = _numbers(attrs.get("_FillValue")) + _numbers(attrs.get("missing_value"))
        scale = (_numbers(attrs.get("scale_factor")) or [1.0])[0]
        offset = (_numbers(attrs.get("add_offset")) or [0.0])[0]
        packed = dtype.kind in "iu" and (scale, offset) != (1, 0)
        if not fills:
            fills = _numbers(_INTEGER_FILLS.get(dtype.str[1:]))[: 1 if packed else None]
        limits = _numbers(attrs.get("valid_range")) or [
            *(_numbers(attrs.get("valid_min")) or [-np.inf]),
            *(_numbers(attrs.get("valid_max")) or [np.inf]),
        ]
        # Packed files state their range in either packed or real units, so it cannot be trusted.
        valid = (-np.inf, np.inf) if packed or len(limits) != 2 else (limits[0], limits[1])
        unsigned = str(attrs.get("_Unsigned", "")).lower() == "true"
        # With an offset, packed integers use their whole range, -9999 included.
        sentinels = () if packed and offset else SENTINELS
        return cls(label, tuple(fills), scale, offset, valid, unsigned, sentinels)

    def unpack(self, stored: np.ndarray, dtype: type = np.float32) -> FloatArray:
        """A new array of real values, NaN where missing."""
        missing = np.zeros(stored.shape, bool)
        with np.errstate(over="ignore", invalid="ignore"):
            for fill in self.fills:
                if not np.isnan(fill):
                    missing |= stored == (
                        stored.dtype.type(fill) if stored.dtype.kind == "f" else fill
                    )
            if self.unsigned and stored.dtype.kind == "i":
                stored = stored.view(stored.dtype.str.replace("i", "u"))
            values: FloatArray = stored.astype(dtype)
        values[missing] = np.nan
        if values.size:
            self._mask_undeclared(values)
        if (self.scale, self.offset) != (1, 0):
            values = (values.astype(float) * self.scale + self.offset).astype(dtype)
        return values

    def _mask_undeclared(self, values: FloatArray) -> None:
        low, high = np.fmin.reduce(values, None), np.fmax.reduce(values, None)
        if high > _HUGE or low < -_HUGE:
            values[np.abs(values) > _HUGE] = np.nan
            note(f"{self.label}: values beyond ±1e15 were taken as undeclared fill values.")
        for sentinel in self.sentinels:
            if low - 0.01 <= sentinel <= high + 0.01:
                found = np.abs(values - sentinel) <= abs(sentinel) * 1e-7
                if found.any():
                    values[found] = np.nan
                    note(f"{self.label}: {sentinel:g} was taken as an undeclared fill value.")
        if low < self.valid[0] or high > self.valid[1]:
            values[(values < self.valid[0]) | (values > self.valid[1])] = np.nan
            note(f"{self.label}: values outside the file's valid range were taken as missing.")
