from lora.running.job import run_stage

run_stage("lora.stages.reporting:write_report", snakemake)
