import os

import pytest

import lora
from lora import fingerprint
from lora.running.plan import Plan
from tests.support.running import cli, jobs_in, planned_jobs

AFTER_SCREENING = ["fit regions", "screen gauges", "write regions", "write runoff"]


@pytest.mark.slow
def test_only_what_depends_on_a_change_runs_again(tiny):
    tiny.members = {name: tiny.members[name] for name in "ab"}
    tiny.config["gauges"][0]["series"] = "discharge*.csv"
    later = {"d5": tiny.records.pop("d5")}
    path = tiny.write()

    def rerun():
        return jobs_in(cli("run", path, "--out", tiny.out, "--product-only"))

    assert lora.run(path, tiny.out, product_only=True) == tiny.out
    assert "Nothing to do" in cli("run", path, "--out", tiny.out, "--product-only")

    tiny.config["screening"] = {"min_area_km2": 15_000}
    tiny.write_config()
    assert rerun() == AFTER_SCREENING and tiny.reasons()["u0"].startswith("small area")

    # A member replaced by an older file, and a file added to a glob.
    before, status = tiny.weights("d0").bias_ratio["a"], (tiny.folder / "a.nc").stat()
    tiny.write_grid("a", 2 * tiny.members["a"])
    os.utime(tiny.folder / "a.nc", ns=(status.st_atime_ns, status.st_mtime_ns - 10**15))
    tiny.write_series("discharge-2.csv", later)
    earlier = ["aggregate members", "check sources", "decode source runoff a", "locate gauges"]
    assert rerun() == sorted([*earlier, *AFTER_SCREENING])
    assert 1 - tiny.weights("d0").bias_ratio["a"] == pytest.approx((1 - before) / 2)
    assert tiny.reasons()["d5"] == ""


@pytest.mark.slow
@pytest.mark.lengthy
def test_jobs_that_only_wait_for_the_grid_do_not_rerun_with_it(tiny):
    tiny.members = {"a": tiny.members["a"]}
    tiny.config["validation"] = {"methods": ["lora"]}
    cli("run", tiny.write(), "--out", tiny.out)
    tiny.config["name"] = "renamed"
    again = jobs_in(cli("run", tiny.write_config(), "--out", tiny.out))
    assert again == [
        *("record run", "score products", "summarise runoff", "write report", "write runoff")
    ]


@pytest.fixture
def digests(monkeypatch):
    """Stages' code digests, as if a line had been added to one source file."""
    stages = ("decoding", "fitting", "reporting")

    def with_edit(name):
        read = fingerprint._module_summary.__wrapped__

        def edited(path):
            digest, modules = read(path)
            return digest + b"edit" * path.as_posix().endswith(name), modules

        with monkeypatch.context() as patch:
            patch.setattr(fingerprint, "_module_summary", edited)
            return {stage: fingerprint.code_digest(f"lora.stages.{stage}") for stage in stages}

    unedited = with_edit("no such file")
    return lambda name: {stage for stage, own in with_edit(name).items() if own != unedited[stage]}


def test_an_edit_reruns_only_the_stages_that_import_it(digests):
    assert digests("report/run_page.py") == {"reporting"}
    assert digests("weighting/plus/method.py") == {"fitting", "reporting"}
    assert digests("lora/grid.py") == {"decoding", "fitting", "reporting"}


def test_every_rule_watches_the_code_of_the_stage_that_it_runs(tiny, tmp_path, monkeypatch):
    tiny.discharge = {"a": "routed"}
    tiny.config["validation"] = {"rivals": {"truth": {"runoff": "truth.nc"}}}
    config = lora.load_config(tiny.write()).as_written()
    monkeypatch.chdir(tmp_path)
    for job in planned_jobs(config, ["all", "rivers"]):
        module = job.stage.partition(":")[0]
        assert job.params.code["value"] == fingerprint.code_digest(module), job.stage


def test_swapped_settings_are_told_apart(tiny):
    """Snakemake compares params as a set, in which two swapped numbers look unchanged."""
    config = lora.load_config(tiny.write()).as_written()
    keys = "screening.min_coverage_fraction", "completeness.min_days_fraction"

    def params(coverage, days):
        own = {"screening": {"min_coverage_fraction": coverage}}
        plan = Plan(config | own | {"completeness": {"min_days_fraction": days}}, [])
        return {repr(plan.setting(key)) for key in keys}

    assert params(0.7, 0.9) != params(0.9, 0.7)


def test_a_flag_that_snakemake_lacks_is_the_users_fault(tiny):
    output = cli("run", tiny.write(), "--out", tiny.out, "--", "--no-such-flag", status=2)
    assert "Snakemake refused the arguments" in output
