# For `--snakefile Snakefile`, and for modules that name this file.
include: "workflow/Snakefile"
