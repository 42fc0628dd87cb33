"""The entry of the `asktell` command."""

import sys


def main() -> None:
    try:
        from asktell import cli  # Ctrl-C may come while it loads

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
