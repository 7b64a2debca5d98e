rule cross_validate:
    input:
        settings=paths.settings("cross_validate.{method}"),
        domain=paths.DOMAIN,
        gauges=paths.LOCATED,
        flows=paths.FLOWS,
        landscape=paths.LANDSCAPE,
        roles=paths.ROLES,
        members=stores(config["member_sources"]),
    output:
        predictions=paths.predictions("{method}"),
    log:
        paths.log("cross_validate.{method}"),
    threads: 1
    resources:
        mem_mb=memory(1200, per_member=70),
        runtime=240,
    shell:
        JOB


rule score_products:
    input:
        settings=paths.settings("score_products"),
        gauges=paths.LOCATED,
        flows=paths.FLOWS,
        roles=paths.ROLES,
        predictions=[paths.predictions(method) for method in config["methods"]],
        rivals=stores(config["rival_sources"]),
        runoff=paths.RUNOFF,
    output:
        results=paths.RESULTS,
        series=paths.SERIES,
        scores=paths.SCORES,
    log:
        paths.log("score_products"),
    threads: 1
    resources:
        mem_mb=memory(1500, per_member=40),
        runtime=60,
    shell:
        JOB


rule write_report:
    input:
        settings=paths.settings("write_report"),
        domain=paths.DOMAIN,
        gauges=paths.LOCATED,
        landscape=paths.LANDSCAPE,
        roles=paths.ROLES,
        results=paths.RESULTS,
        product=paths.PRODUCT,
        runoff=paths.RUNOFF,
        table=paths.GAUGES,
        totals=paths.TOTALS,
    output:
        report=paths.REPORT,
        verdict=paths.VERDICT,
    log:
        paths.log("write_report"),
    threads: 2
    resources:
        mem_mb=memory(2500),
        runtime=60,
    shell:
        JOB


rule record_run:
    input:
        settings=paths.settings("record_run"),
        product=paths.PRODUCT_FILES,
        series=paths.SERIES,
        scores=paths.SCORES,
        report=paths.REPORT,
    output:
        provenance=paths.PROVENANCE,
        record=paths.RECORD,
    log:
        paths.log("record_run"),
    threads: MANY
    resources:
        mem_mb=memory(1000),
        runtime=60,
    shell:
        JOB
