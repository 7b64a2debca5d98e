from lora.running.job import run_stage

run_stage("lora.stages.fetching:fetch_source", snakemake)
