from lora.running.job import run_stage

run_stage("lora.stages.routing:route_member", snakemake)
