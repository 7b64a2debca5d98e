"""`lora route`."""

from pathlib import Path

from lora import paths
from lora.config.model import Config
from lora.errors import InputError
from lora.running.folder import Say
from lora.running.logs import notes_behind
from lora.running.run import as_last_run, run_target


def run_routing(
    config: Config,
    out: Path,
    cores: int | None,
    member: str | None,
    calibrate: bool,
    say: Say,
    method: str | None,
) -> None:
    """Route the product in `out`, or a member, making the product first if need be."""
    if config.network is None:
        raise InputError(
            "routing needs flow directions, and the config has polygons. Give `network`."
        )
    if member not in (None, "mean", *config.members):
        raise InputError(
            f"{member!r} is not a member. Choose `mean`, or one of {', '.join(config.members)}."
        )
    overrides = as_last_run(config, out) | ({"method": method} if method else {})
    options = {"route": {"member": member, "calibrate": calibrate}}
    if run_target(config, out, "rivers", cores, say, overrides=overrides, options=options):
        of_product = notes_behind(out, paths.PRODUCT_FILES)
        for message in notes_behind(out, [paths.ROUTING / paths.REPORT]):
            if message not in of_product:
                say(f"Note: {message}")
        say("\n" + (out / paths.WORK / "routing.txt").read_text("utf-8"))
        say(f"Files    {out}: {paths.DISCHARGE}, {paths.ROUTING / paths.REPORT}")
