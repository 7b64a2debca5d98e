from lora.running.job import run_stage

run_stage("lora.stages.inputs:locate_gauges", snakemake)
