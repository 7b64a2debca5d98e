from lora.running.job import run_stage

run_stage("lora.stages.updating:apply_fits", snakemake)
