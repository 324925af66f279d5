"""`python -m cash_omics` is the `cash-omics` command."""

from .cli._process import run

if __name__ == "__main__":
    run()
