"""The names of the figures that reports save, known without importing any plotting library."""

from lora.report.contents import CONTENTS

MOST_BENCHMARK_MAPS = 12
RUN_FIGURES = frozenset(
    entry.partition(":")[2]
    for entries in CONTENTS.values()
    for entry in entries
    if "_figures:" in entry
)
FIGURE_NAMES = RUN_FIGURES | {
    *(f"comparison_maps_{n + 1}" for n in range(MOST_BENCHMARK_MAPS)),
    *("flood_hydrographs", "flood_frequency", "flood_levels", "flood_thresholds", "flood_flows"),
}
