from lora.running.job import run_stage

run_stage("lora.stages.routed_member:route_member", snakemake)
