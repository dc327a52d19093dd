"""`python -m spr`, for where the `spr` script is not on the path."""

from spr.cli import main

if __name__ == "__main__":
    main()
