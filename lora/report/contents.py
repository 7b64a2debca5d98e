"""What the report of a run holds, in reading order.

To add a figure, write a function from a `RunView` to a `Plot` of the function's own name in one of
the `*_figures` modules, and give it a line here. Tables and paragraphs are added likewise. The
entries are text, so that a run can know its files' names without importing Matplotlib.
"""

FOLDED = "The paper's figures"
CONTENTS = {
    "Skill": [
        "run_text:tests_in_words",
        "run_tables:medians_table",
        "skill_figures:skill_by_class",
        "skill_figures:comparison_maps",
    ],
    "Uncertainty": [
        "run_tables:interval_table",
        "skill_figures:uncertainty",
        "map_figures:seasonal_reliability",
    ],
    "Weights": [
        "map_figures:member_weights",
    ],
    FOLDED: [
        "run_text:about_the_paper",
        "map_figures:gauges_and_roles",
        "skill_figures:improvement",
        "skill_figures:scores",
        "skill_figures:scores_high_latitudes",
        "river_figures:seasonal_cycles",
        "map_figures:seasonal_runoff",
        "major_rivers:annual_table",
        "major_rivers:weights_table",
        "map_figures:correlation_map",
        "river_figures:hydrographs",
        "map_figures:one_month",
        "skill_figures:summary_heat_map",
    ],
}
