rule build_domain:
    input:
        settings=paths.settings("build_domain"),
    output:
        domain=paths.DOMAIN,
    log:
        paths.log("build_domain"),
    threads: 1
    resources:
        mem_mb=memory(1000),
        runtime=60,
    shell:
        JOB


rule read_maps:
    input:
        settings=paths.settings("read_maps"),
        domain=paths.DOMAIN,
    output:
        landscape=paths.LANDSCAPE,
    log:
        paths.log("read_maps"),
    threads: 1
    resources:
        mem_mb=memory(1000),
        runtime=60,
    shell:
        JOB


rule locate_gauges:
    input:
        settings=paths.settings("locate_gauges"),
        domain=paths.DOMAIN,
    output:
        gauges=paths.LOCATED,
    log:
        paths.log("locate_gauges"),
    threads: 1
    resources:
        mem_mb=memory(1000),
        runtime=60,
    shell:
        JOB


rule decode_source:
    input:
        settings=paths.settings("decode_source.{source}"),
        domain=paths.DOMAIN,
    output:
        summary=paths.store("{source}"),
        data=paths.store_values("{source}"),
    log:
        paths.log("decode_source.{source}"),
    wildcard_constraints:
        source="(runoff|discharge)_[^/.]+",
    threads: 1
    resources:
        mem_mb=memory(2000),
        runtime=240,
    shell:
        JOB
