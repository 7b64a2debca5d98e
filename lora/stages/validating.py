"""The stage that tests a method."""

from pathlib import Path

from lora import records
from lora.parallel import Workers
from lora.stages.fitting import StoredFitInputs
from lora.validation import cross_validation


def cross_validate(
    stored: StoredFitInputs, method: str, predictions: Path, workers: Workers
) -> None:
    """Predict each gauge in and out of sample, and store the predictions by product name."""
    scene = stored.opened()
    found = cross_validation.cross_validate(scene, scene.method(method), workers)
    records.save(predictions, {f"{method}/{test}": own for test, own in found.items()})
