from lora.running.job import run_stage

run_stage("lora.stages.summarising:summarise_runoff", snakemake)
