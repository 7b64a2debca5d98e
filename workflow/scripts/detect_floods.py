from lora.running.job import run_stage

run_stage("lora.stages.floods:detect_floods", snakemake)
