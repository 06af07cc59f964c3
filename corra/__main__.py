"""``python -m corra``."""

from corra.cli.main import main

raise SystemExit(main())
