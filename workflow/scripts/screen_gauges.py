from lora.running.job import run_stage

run_stage("lora.stages.screening:screen_gauges", snakemake)
