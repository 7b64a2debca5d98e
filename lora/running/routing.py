"""`lora route` and `lora floods`."""

from pathlib import Path

from lora import paths
from lora.config.model import Config
from lora.config.routing import RouteRequest
from lora.config.simulated import simulated_sources
from lora.errors import InputError, collected_notes
from lora.running.folder import Say
from lora.running.logs import notes_behind
from lora.running.run import as_last_run, run_target


def _require_routable(config: Config, out: Path, request: RouteRequest) -> None:
    """Refuse what can be refused before the last routing's files are removed."""
    if config.network is None:
        raise InputError(
            "routing needs flow directions, and the config has polygons. Give `network`."
        )
    if request.member not in (None, "mean", *config.members):
        raise InputError(
            f"{request.member!r} is not a member. Choose `mean`, or one of "
            f"{', '.join(config.members)}."
        )
    for run in filter(None, (request.continue_from, request.parameters_from)):
        if run.resolve() == out.resolve():
            raise InputError(
                f"{run} is also the output folder, and this call would replace the routing that "
                "it builds on. Choose another --out."
            )
        from lora.rivers.discharge import Earlier

        Earlier.of(request, config.period.months)
    if request.step == "day" and all(path.exists() for path in config.downloads):
        from lora.rivers.forcing import daily_members

        routed = [
            source
            for source in simulated_sources(config)
            if (source.role, source.quantity) == ("member", "runoff")
            and request.member in (None, "mean", source.name)
        ]
        with collected_notes():
            daily_members(routed, request.step)


def _sum_up(out: Path, say: Say, reports: list[Path], summary: str) -> None:
    of_product = notes_behind(out, paths.PRODUCT_FILES)
    for message in notes_behind(out, reports):
        if message not in of_product:
            say(f"Note: {message}")
    say("\n" + (out / paths.WORK / summary).read_text("utf-8"))
    say(f"Files    {out}: {', '.join(map(str, [paths.DISCHARGE, *reports]))}")


def run_routing(
    config: Config,
    out: Path,
    cores: int | None,
    request: RouteRequest,
    say: Say,
    method: str | None,
) -> None:
    """Route the product in `out`, or a member, making the product first if need be."""
    _require_routable(config, out, request)
    overrides = as_last_run(config, out) | ({"method": method} if method else {})
    options = {"route": request.model_dump(mode="json", exclude_defaults=True)}
    if run_target(config, out, "rivers", cores, say, overrides=overrides, options=options):
        _sum_up(out, say, [paths.ROUTING / paths.REPORT], "routing.txt")
