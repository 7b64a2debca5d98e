# `lora run` hands this workflow a prepared plan. Started by hand, it runs config.yaml, or
# `--configfile FILE`, into outputs/<name> or `--config out=DIR`.
import sys
from pathlib import Path

from lora.stages import paths

if "jobs" not in config:
    from lora.stages.by_hand import prepare_by_hand

    file = workflow.configfiles[-1] if workflow.configfiles else Path(workflow.basedir, "config.yaml")
    work, plan = prepare_by_hand(Path(file), config.get("out"))
    config.update(plan)

    workdir: work


include: "workflow/rules/common.smk"
include: "workflow/rules/inputs.smk"
include: "workflow/rules/product.smk"
include: "workflow/rules/validation.smk"
include: "workflow/rules/rivers.smk"


rule product:
    localrule: True
    input:
        paths.PRODUCT_FILES,
        paths.TOTALS,


rule all:
    default_target: True
    localrule: True
    input:
        rules.product.input,
        paths.SERIES,
        paths.SCORES,
        paths.REPORT,
        paths.PROVENANCE,
        paths.RECORD,
        paths.VERDICT,


# `lora route` prepares the settings of these rules.
rule rivers:
    localrule: True
    input:
        rules.product.input,
        rules.route_rivers.output,
        rules.score_routing.output,
