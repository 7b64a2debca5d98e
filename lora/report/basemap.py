"""Maps in plain latitude and longitude, with coasts traced from the packaged Köppen image."""

from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lora.arrays import FloatArray
from lora.grid import Land
from lora.readers.maps.climate import packaged_koppen
from lora.report.drawing import WIDTH_INCHES, panels

_COAST_POINTS = 900
_TALLEST_PANEL_INCHES = 4.6


@dataclass(frozen=True)
class Basemap:
    west: float
    east: float
    south: float
    north: float
    coast: FloatArray  # (point, 2), lines parted by NaN

    @classmethod
    def around(cls, lat: FloatArray, lon: FloatArray, margin: float) -> "Basemap":
        """Just large enough for these points, across 180° if that is shorter."""
        known = ~np.isnan(lat + lon)
        lat, lon = (
            (lat[known], lon[known])
            if known.any()
            else (np.array([-55.0, 80]), np.arange(-180.0, 180))
        )
        ring = np.unique((lon + 180) % 360 - 180)
        gaps = np.diff(ring, prepend=ring[-1] - 360)
        west, width = ring[gaps.argmax()] - margin, 360 - gaps.max() + 2 * margin
        west, east = (-180, 180) if width > 250 else (west, west + width)
        south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
        return cls(west, east, south, north, _coast(west, east, south, north))

    def panels(
        self, count: int, columns: int, extra_inches: float = 0.8
    ) -> tuple[Figure, list[Axes]]:
        aspect = (self.north - self.south) / (self.east - self.west)
        columns = min(count, columns * 2 if aspect > 0.9 else columns)
        rows = -(-count // columns)
        height = min(aspect * WIDTH_INCHES / columns, _TALLEST_PANEL_INCHES) + 0.3
        figure, axes = panels(rows, columns, rows * height + extra_inches)
        for spare in axes[count:]:
            spare.remove()
        for own in axes[:count]:
            own.plot(*self.coast.T, color="#444444", linewidth=0.3, zorder=2)
            own.set(xlim=(self.west, self.east), ylim=(self.south, self.north), aspect=1)
            own.spines[:].set(visible=True, linewidth=0.4)
            if self.east - self.west > 250:
                own.set(xticks=[], yticks=[])
            else:
                own.tick_params(labelsize=7)
                own.xaxis.set_major_formatter(lambda x, _: f"{(x + 180) % 360 - 180:g}°")
                own.yaxis.set_major_formatter("{x:g}°")
                own.locator_params(nbins=4)
        return figure, axes[:count]

    def field(self, axes: Axes, land: Land, values: FloatArray, **style: Any) -> Any:
        grid = land.grid
        image, picture = None, land.to_map(values.astype(np.float32))
        for turn in (-360, 0, 360):
            west, east = grid.lon_edges[[0, -1]] + turn
            if west < self.east and east > self.west:
                extent = (west, east, grid.lat_edges[-1], grid.north)
                image = axes.imshow(
                    picture,
                    extent=extent,
                    interpolation="nearest",
                    interpolation_stage="data",
                    **style,
                )
        axes.set(xlim=(self.west, self.east), ylim=(self.south, self.north))
        return image

    def points(self, axes: Axes, lat: FloatArray, lon: FloatArray, **style: Any) -> Any:
        crowded = len(lat) > 400
        style = {
            "s": 7 if crowded else 24,
            "linewidths": 0.15 if crowded else 0.4,
            "edgecolors": "black",
        } | style
        if len(lat) > 5000:
            style |= {"s": 2, "linewidths": 0, "marker": "s", "rasterized": True}
        return axes.scatter((lon - self.west) % 360 + self.west, lat, zorder=3, **style)


def _coast(west: float, east: float, south: float, north: float) -> FloatArray:
    image, legend = packaged_koppen()
    ocean = next(code for code, name in legend.items() if name == "Ocean")
    step = max((east - west) / _COAST_POINTS, 360 / image.shape[1])
    lon, lat = np.arange(west, east + 2 * step, step), np.arange(south - step, north + step, step)
    rows = np.clip(((90 - lat) / 180 * image.shape[0]).astype(int), 0, image.shape[0] - 1)
    columns = ((lon + 180) % 360 / 360 * image.shape[1]).astype(int) % image.shape[1]
    is_land = (image[np.ix_(rows, columns)] != ocean).astype(float)
    lines: Any = contourpy.contour_generator(lon, lat, is_land, line_type="ChunkCombinedNan").lines(
        0.5
    )
    return np.empty((0, 2)) if lines[0][0] is None else lines[0][0]
