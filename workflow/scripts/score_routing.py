from lora.running.job import run_stage

run_stage("lora.stages.routing_report:score_routing", snakemake)
