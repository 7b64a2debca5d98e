"""Paragraphs of a run's report. `contents.py` gives each its place."""

from lora.report.run_view import RunView


def tests_in_words(view: RunView) -> str:
    """What `/out` and its kin mean."""
    text = (
        "Each method is tested in three ways. “As if ungauged” (/out) hides the gauge and all that "
        "are nested with it, and shows what to expect where there is none. “Half held back” "
        "(/split) predicts each half of a record from the other half. “In sample” (/in) is fitted "
        "to the very months that score it, so it flatters. The scores KGE and NSE are 1 for a "
        "perfect series; the record's own mean would get −0.41 and 0."
    )
    if view.travel_products:
        text += " “With travel” (-river) adds the time that water takes to reach the gauge."
    if view.is_assimilated:
        text += (
            f" The delivered grid is “assimilated”: {view.method} corrected month by month with "
            f"the gauges. Whatever is labelled {view.method} describes it before that correction. "
            "There is no assimilated test in sample, since it would only return the records."
        )
    return text


def about_the_paper(view: RunView) -> str:
    """What the folded section is."""
    return (
        "Counterparts of the figures and tables of Hobeichi et al. (2019), made from this run's "
        "members and gauges. Every figure is also a file in the run's figures folder."
    )
