from lora.running.job import run_stage

run_stage("lora.stages.inputs:build_domain", snakemake)
