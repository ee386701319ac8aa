"""`python -m glvg_ref` is the `glvg` command."""

from glvg_ref.cli import main

if __name__ == "__main__":
    main()
