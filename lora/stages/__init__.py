"""What the workflow's rules run. A stage reads, computes and writes.

Its parameters are named after its rule's inputs, outputs, params and wildcards;
`lora.running.job` says how they are filled.
"""
