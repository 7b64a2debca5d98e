localrules:
    rivers,


rule route_member:
    """Give a member discharge at the gauges, by routing its runoff."""
    input:
        files=user_files("routing"),
        domain=WORK / "domain.nc",
        basins=WORK / "basins.nc",
        runoff=WORK / "sources/runoff_{member}.nc",
        values=WORK / "sources/runoff_{member}.npy",
    output:
        flows=WORK / "flows/routed_{member}.nc",
    log:
        LOGS / "route_member.{member}.log",
    conda:
        ENVIRONMENT
    threads: MANY
    resources:
        mem_mb=memory_mb(1000),
        runtime=240,
    params:
        name=lambda wildcards: settings("name", PLAN.sources[f"routed_{wildcards.member}"].name),
        period=settings("period"),
        routing=settings("routing"),
        stamps=stamps("routing"),
        code=code("routing"),
    script:
        "../scripts/route_member.py"


rule route_rivers:
    """Route the product, or a member, through the river network."""
    input:
        files=user_files("routing"),
        members=MEMBER_SUMMARIES,
        values=MEMBER_VALUES,
        domain=WORK / "domain.nc",
        gauges=WORK / "gauges.nc",
        basins=WORK / "basins.nc",
        roles=WORK / "roles.nc",
        product=WORK / "product.nc",
        runoff=OUT / paths.RUNOFF,
    output:
        discharge=OUT / paths.DISCHARGE,
        table=OUT / paths.ROUTING / "parameters.csv",
        routed=WORK / "routed.nc",
    log:
        LOGS / "route_rivers.log",
    conda:
        ENVIRONMENT
    threads: MANY
    resources:
        mem_mb=memory_mb(2000),
        runtime=600,
    params:
        entries=settings("members", MEMBERS),
        options=settings("route", PLAN.options.get("route", {})),
        name=settings("name"),
        remapping=settings("grid.remapping"),
        routing=settings("routing"),
        coverage=settings("screening.min_coverage_fraction"),
        least_days=settings("completeness.min_days_fraction"),
        stamps=stamps("routing"),
        code=code("routing"),
    script:
        "../scripts/route_rivers.py"


rule score_routing:
    """Score the routed flow, and write its report."""
    input:
        gauges=WORK / "gauges.nc",
        basins=WORK / "basins.nc",
        roles=WORK / "roles.nc",
        routed=WORK / "routed.nc",
        rivals=RIVAL_FLOWS,
    output:
        page=OUT / paths.ROUTING / "report.html",
        scores=OUT / paths.ROUTING / "scores.csv",
        comparisons=OUT / paths.ROUTING / "comparisons.csv",
        series=OUT / paths.ROUTING / "series.nc",
        summary=WORK / "routing.txt",
    log:
        LOGS / "score_routing.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory_mb(1500),
        runtime=60,
    params:
        name=settings("name"),
        formats=settings("validation.figure_formats"),
        code=code("routing"),
    script:
        "../scripts/score_routing.py"


# Discharge and its scores. `--config route='{member: NAME, calibrate: true}'` steers it.
rule rivers:
    input:
        rules.product.input,
        rules.route_rivers.output,
        rules.score_routing.output,
