rule aggregate_members:
    input:
        settings=paths.settings("aggregate_members"),
        domain=paths.DOMAIN,
        gauges=paths.LOCATED,
        members=stores(config["member_sources"]),
    output:
        flows=paths.FLOWS,
    log:
        paths.log("aggregate_members"),
    threads: MANY
    resources:
        mem_mb=memory(1000, per_member=40),
        runtime=60,
    shell:
        JOB


rule screen_gauges:
    input:
        settings=paths.settings("screen_gauges"),
        gauges=paths.LOCATED,
        flows=paths.FLOWS,
        landscape=paths.LANDSCAPE,
    output:
        roles=paths.ROLES,
        table=paths.GAUGES,
    log:
        paths.log("screen_gauges"),
    threads: 1
    resources:
        mem_mb=memory(1000, per_member=40),
        runtime=60,
    shell:
        JOB


rule fit_regions:
    input:
        settings=paths.settings("fit_regions"),
        domain=paths.DOMAIN,
        gauges=paths.LOCATED,
        flows=paths.FLOWS,
        landscape=paths.LANDSCAPE,
        roles=paths.ROLES,
        members=stores(config["member_sources"]),
    output:
        product=paths.PRODUCT,
        mosaic=paths.MOSAIC,
        regions=paths.REGION_TABLE,
        weights=paths.WEIGHTS,
        partial_weights=paths.PARTIAL_WEIGHTS,
    log:
        paths.log("fit_regions"),
    threads: 1
    priority: 1
    resources:
        mem_mb=memory(1200, per_member=70),
        runtime=240,
    shell:
        JOB


rule write_runoff:
    input:
        settings=paths.settings("write_runoff"),
        domain=paths.DOMAIN,
        mosaic=paths.MOSAIC,
        regions=paths.REGION_TABLE,
        members=stores(config["member_sources"]),
    output:
        runoff=paths.RUNOFF,
        totals=paths.TOTALS,
    log:
        paths.log("write_runoff"),
    threads: MANY
    resources:
        mem_mb=memory(1000, per_member=40),
        runtime=240,
    shell:
        JOB


rule write_regions:
    input:
        settings=paths.settings("write_regions"),
        domain=paths.DOMAIN,
        table=paths.REGION_TABLE,
    output:
        regions=paths.REGIONS,
    log:
        paths.log("write_regions"),
    threads: 1
    resources:
        mem_mb=memory(1000),
        runtime=60,
    shell:
        JOB
