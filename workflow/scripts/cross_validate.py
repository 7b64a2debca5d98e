from lora.running.job import run_stage

run_stage("lora.stages.validating:cross_validate", snakemake)
