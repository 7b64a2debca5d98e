from lora.running.job import run_stage

run_stage("lora.stages.recording:checksum_inputs", snakemake)
