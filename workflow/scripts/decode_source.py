from lora.running.job import run_stage

run_stage("lora.stages.decoding:decode_source", snakemake)
