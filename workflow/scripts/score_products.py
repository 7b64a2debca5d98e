from lora.running.job import run_stage

run_stage("lora.stages.scoring:score_products", snakemake)
