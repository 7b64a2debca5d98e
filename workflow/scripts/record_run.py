from lora.running.job import run_stage

run_stage("lora.stages.recording:record_run", snakemake)
