from lora.running.job import run_stage

run_stage("lora.stages.fitting:fit_regions", snakemake)
