"""`python -m snfc` is the `snfc` command."""

from snfc._cli.main import main

if __name__ == "__main__":
    main()
