"""Where each stage's files are. Stages and rules run in the output folder's `work`."""

from pathlib import Path

PLAN = Path("plan.json")
DOMAIN = Path("domain.pkl")
LANDSCAPE = Path("landscape.pkl")
LOCATED = Path("gauges.pkl")
FLOWS = Path("flows.pkl")
ROLES = Path("roles.pkl")
PRODUCT = Path("product.pkl")
MOSAIC = Path("mosaic.pkl")
REGION_TABLE = Path("regions.pkl")
TOTALS = Path("totals.json")
RESULTS = Path("results.pkl")
VERDICT = Path("verdict.txt")
RECORD = Path("inputs.json")
ROUTED = Path("routed.pkl")
CALIBRATION = Path("calibration")
ROUTING_SUMMARY = Path("routing.txt")
METHOD_FLAG = Path("method.txt")
JOBS_LOCK = Path("jobs.lock")

OUT = Path("..")
RUNOFF = OUT / "runoff.nc"
GAUGES = OUT / "gauges.csv"
WEIGHTS = OUT / "weights.csv"
PARTIAL_WEIGHTS = OUT / "weights_partial.csv"
REGIONS = OUT / "regions.gpkg"
VALIDATION = OUT / "validation"
SERIES = VALIDATION / "series.nc"
SCORES = VALIDATION / "scores.csv"
REPORT = OUT / "report.html"
FIGURES = OUT / "figures"
PROVENANCE = OUT / "provenance.json"
DISCHARGE = OUT / "discharge.nc"
ROUTING = OUT / "routing"
ROUTING_PARAMETERS = ROUTING / "parameters.csv"
ROUTING_SCORES = tuple(
    ROUTING / name for name in ("report.html", "scores.csv", "comparisons.csv", "series.nc")
)

PRODUCT_FILES = (RUNOFF, GAUGES, WEIGHTS, PARTIAL_WEIGHTS, REGIONS)
# What describes the product, and is wrong once the product changes.
DERIVED_FILES = (SERIES, SCORES, REPORT, PROVENANCE, DISCHARGE, ROUTING_PARAMETERS, *ROUTING_SCORES)
OUTPUTS = (*PRODUCT_FILES, VALIDATION, REPORT, FIGURES, PROVENANCE, DISCHARGE, ROUTING)


def settings(job: str) -> Path:
    return Path("settings") / job


def log(job: str) -> Path:
    return Path("logs") / f"{job}.log"


def store(source: str) -> Path:
    return Path("sources") / f"{source}.pkl"


def store_values(source: str) -> Path:
    return store(source).with_suffix(".f32")


def predictions(method: str) -> Path:
    return Path("predictions") / f"{method}.pkl"
