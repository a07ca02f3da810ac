"""`python -m quantize` is the same as `quantize`."""

from quantize.cli.main import main

if __name__ == "__main__":
    main()
