rule route_member:
    input:
        settings=paths.settings("route_member.routed_{member}"),
        domain=paths.DOMAIN,
        runoff=stores(["runoff_{member}"]),
    output:
        summary=paths.store("routed_{member}"),
        data=paths.store_values("routed_{member}"),
    log:
        paths.log("route_member.routed_{member}"),
    threads: MANY
    resources:
        mem_mb=memory(1000),
        runtime=240,
    shell:
        JOB


rule route_rivers:
    input:
        settings=paths.settings("route_rivers"),
        domain=paths.DOMAIN,
        gauges=paths.LOCATED,
        roles=paths.ROLES,
        members=stores(config["member_sources"]),
        product=paths.PRODUCT,
        runoff=paths.RUNOFF,
    output:
        discharge=paths.DISCHARGE,
        parameters=paths.ROUTING_PARAMETERS,
        routed=paths.ROUTED,
    log:
        paths.log("route_rivers"),
    threads: MANY
    resources:
        mem_mb=memory(2000),
        runtime=600,
    shell:
        JOB


rule score_routing:
    input:
        settings=paths.settings("score_routing"),
        gauges=paths.LOCATED,
        roles=paths.ROLES,
        routed=paths.ROUTED,
        rivals=stores(config["rival_sources"]),
    output:
        scores=paths.ROUTING_SCORES,
        summary=paths.ROUTING_SUMMARY,
    log:
        paths.log("score_routing"),
    threads: 2
    resources:
        mem_mb=memory(1500),
        runtime=60,
    shell:
        JOB
