from lora.running.job import run_stage

run_stage("lora.stages.flows:aggregate_members", snakemake)
