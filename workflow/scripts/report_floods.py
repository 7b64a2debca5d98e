from lora.running.job import run_stage

run_stage("lora.stages.flood_report:report_floods", snakemake)
