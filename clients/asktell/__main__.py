"""The entry of the `asktell` command."""

import os
import sys


def main() -> None:
    # A batch job's locale may be ASCII, in which no other name can be part of a path or a command.
    if sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    try:
        from asktell import cli  # Ctrl-C may come while it loads

        cli.main()
    except KeyboardInterrupt:
        sys.exit(130)


if __name__ == "__main__":
    main()
