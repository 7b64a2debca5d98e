from lora.running.job import run_stage

run_stage("lora.stages.checking:check_sources", snakemake)
