usage:
  mandatory-flags:
    desc: >-
      Install LORA beside Snakemake, with `pip install .` in a clone, and name your config.
      With no config, the workflow runs a synthetic demo.
    flags: --configfile config/config.yaml
  software-stack-deployment:
    conda: true
    apptainer: false
    apptainer+conda: false
  report: true
