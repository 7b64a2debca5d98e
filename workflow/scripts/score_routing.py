from lora.running.job import run_stage

run_stage("lora.stages.routing:score_routing", snakemake)
