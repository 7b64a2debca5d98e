from lora.running.job import run_stage

run_stage("lora.stages.outputs:write_runoff", snakemake)
