"""`python -m snakemake`, less the second that it spends collecting garbage among its imports."""

import gc

if __name__ == "__main__":
    gc.disable()
    from snakemake.cli import main

    gc.freeze()
    gc.enable()
    main()
