from lora.report.public_copy import without_observations


def test_a_stored_report_loses_its_observations(stored):
    report = (stored / "run/report.html").read_text()
    public = without_observations(report)
    for mark in ('id="observed"', 'id="hydrographs"', 'id="seasonal_cycles"', "Observed, km³/yr"):
        assert mark in report and mark not in public
