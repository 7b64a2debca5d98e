"""The names of the figures that reports save, known without importing any plotting library."""

FIGURE_NAMES = frozenset(
    {
        *("scores", "scores_high_latitudes", "summary_heat_map", "improvement", "skill_by_class"),
        *("uncertainty", "gauges_and_roles", "correlation_map", "member_weights", "one_month"),
        *("seasonal_runoff", "seasonal_reliability", "seasonal_cycles", "hydrographs"),
        *("comparison_maps", *(f"comparison_maps_{n}" for n in range(1, 13))),
    }
)
