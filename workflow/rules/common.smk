import shlex

# Every rule runs the function of its own name in lora.stages, with its settings file.
PYTHON = sys.executable
SCHEDULER = shlex.quote(config["scheduler"])
JOB = "{PYTHON:q} -P -m lora.stages {input.settings} {threads} {SCHEDULER} 2> {log}"
MANY = 8


def memory(mb, per_member=0):
    """Megabytes for a global 0.5° grid, scaled up for larger ones."""
    return int((mb + per_member * config["member_count"]) * max(1, config["grid_cells"] / 259_200 / 2))


def stores(sources):
    return [path(source) for source in sources for path in (paths.store, paths.store_values)]
