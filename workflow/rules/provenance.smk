rule record_run:
    """Record the settings, the software, and the checksum of every input and output."""
    input:
        files=user_files(PLAN.config),
        outputs=RECORDED_OUTPUTS,
    output:
        provenance=OUT / paths.PROVENANCE,
        record=WORK / "inputs.json",
    log:
        LOGS / "record_run.log",
    conda:
        ENVIRONMENT
    threads: MANY
    resources:
        mem_mb=memory_mb(1000),
        runtime=60,
    params:
        settings=settings("config", PLAN.config.as_written() | {"cluster": None}),
        folder=settings("folder"),
        stamps=settings("stamps", PLAN.file_stamps(PLAN.config)),
        code=code("recording"),
    script:
        "../scripts/record_run.py"
